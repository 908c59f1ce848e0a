#include "tools/plan/cluster_model.hpp"

#include "portico/base/error.hpp"
#include "tools/plan/record_costs.hpp"

namespace portico::plan {

ClusterModel::ClusterModel(const Scenario& scenario)
    : settings_(scenario.settings),
      table_(settings_.hints.shape(), settings_.hints.sizes()),
      placer_(settings_.cluster.placement) {
    const config::RamCache& ram = settings_.ram_cache;
    if (ram.admit != config::RamAdmission::all)
        throw Error("only ram_cache.admit = \"all\" can be simulated");
    const std::size_t cores = std::max<std::size_t>(settings_.dataplane.cores.size(), 1);
    for (std::size_t core = 0; core < cores; ++core)
        rams_.push_back(std::make_unique<SizedCache>(
            EvictionPolicy::Limits{ram.size / cores, ram.max_evictions}, ram.replacement));
    largest_object_ = largest_in_ram_ = std::min(ram.max_object_size, ram.size / cores);

    table_.expect_nodes(scenario.nodes);
    for (hints::NodeIndex index = 0; index < scenario.nodes; ++index) {
        StoreModel& node = nodes_.emplace_back(std::make_unique<Node>(index, settings_, inventory_))->store;
        all_.insert(index);
        placer_.describe(index, node.capacity(), 0);
        send_updates(index);
        largest_object_ = std::max(largest_object_, node.capacity() / 4 * 3);
    }
    if (settings_.cache.max_object_size != 0)
        largest_object_ = std::min(largest_object_, settings_.cache.max_object_size);
    counts_.hint_update_bytes = 0;
}

void ClusterModel::serve(const std::vector<Request>& batch) {
    constexpr std::size_t lead = 4;
    const auto url_at = [&](std::size_t i) { return batch[std::min(i, batch.size() - 1)].url; };
    for (std::size_t i = 0; i < batch.size(); ++i) {
        prepare_for(url_at(i + lead), url_at(i + 2 * lead));
        serve_one(batch[i]);
        if (counts_.requests % history_step_ == 0) note_history();
    }
}

// Waiting for memory would otherwise take most of the time.
void ClusterModel::prepare_for(hints::KeyHash soon, hints::KeyHash later) const {
    rams_.front()->prefetch(later);
    inventory_.prefetch_slot(later.value);
    if (rams_.front()->prefetch_entry(soon)) return;
    table_.prefetch(soon, all_);
    if (const Stored* const record = inventory_.guess(soon.value)) return prefetch(record);
    constexpr std::size_t few_nodes = 4;
    if (nodes_.size() > few_nodes) return;
    for (const auto& node : nodes_) node->store.publisher().holdings().prefetch(soon);
}

void ClusterModel::serve_one(const Request& request) {
    if (request.time >= next_update_) {
        for (hints::NodeIndex index = 0; index < nodes_.size(); ++index) {
            if (nodes_[index]->sent != nodes_[index]->store.publisher().sequence()) send_updates(index);
        }
        const Duration period = std::max<Duration>(settings_.hints.update_period, 1ms);
        next_update_ = request.time - request.time % period + period;
    }
    ++counts_.requests;
    counts_.bytes += request.bytes;
    if (request.kind == Request::Kind::uncacheable || request.offset + request.bytes > largest_object_) {
        ++counts_.uncacheable;
        counts_.origin_bytes += request.bytes;
        return;
    }
    Visit visit{request, *rams_[rams_.size() == 1 ? 0 : cores_() % rams_.size()]};
    serve_object(visit);
    if (visit.asked_node) ++counts_.node_requests;
    if (!visit.used_origin) ++(visit.used_node ? counts_.node_hits : counts_.ram_hits);
}

void ClusterModel::serve_object(Visit& visit) {
    const Request& request = visit.request;
    std::optional<Content> first = load(visit, request.url);
    const bool is_known = first.has_value();
    if (request.kind == Request::Kind::probe) {
        if (!is_known) return fetch(visit, request.bytes);
        counts_.hit_bytes += request.bytes;
        return;
    }
    // Another size is another version.
    if (is_known && !first->is_head && request.offset + request.bytes <= first->value + request.tolerance &&
        (request.kind == Request::Kind::range || request.bytes + request.tolerance >= first->value)) {
        counts_.hit_bytes += request.bytes;
        return;
    }
    if (!is_sliced(request, settings_.cache.slice_size)) {
        fetch(visit, request.bytes);
        return store(visit, request.url, {static_cast<std::uint32_t>(request.bytes)});
    }
    if (!is_known || !first->is_head) {
        first = {++versions_, true};
        fetch(visit, 0);
        store(visit, request.url, *first);
        visit.is_new = true;
    }
    visit.version = first->value;
    serve_slices(visit);
    partials_.forget_evicted([this](hints::KeyHash key) {
        return inventory_.guess(key.value) != nullptr ||
               std::ranges::any_of(rams_, [key](const auto& ram) { return ram->holds(key); });
    });
}

void ClusterModel::serve_slices(Visit& visit) {
    const Request& request = visit.request;
    const config::Cache& cache = settings_.cache;
    // The trace does not tell clients apart, so all readers of a URL count as one.
    const std::uint64_t ahead =
        request.kind == Request::Kind::range && !request.has_query
            ? sequential_reads_.note(request.url, request.range(), cache.read_ahead * cache.slice_size)
            : 0;
    missing_.clear();
    std::uint64_t lacking = 0;
    const Runs* runs = nullptr;
    for_each_piece(request, cache.slice_size, [&](const Piece& piece) {
        runs = load_slice(visit, piece.index);
        if (runs == nullptr) return;
        runs->for_each_gap(piece.wanted, [&](http::ByteRange gap) {
            const std::uint64_t begin = piece.offset + gap.begin;
            if (missing_.empty() || missing_.back().end != begin) missing_.push_back({begin, begin});
            missing_.back().end += gap.size();
            lacking += gap.size();
        });
    });
    if (missing_.empty()) {
        counts_.hit_bytes += request.bytes;
        return;
    }
    const std::uint64_t taken = request.has_query ? request.bytes : lacking + bytes_fetched_again(missing_);
    counts_.hit_bytes += request.bytes - taken;
    fetch(visit, taken);
    if (const std::uint64_t end = request.range().end; missing_.back().end == end) {
        missing_.back().end = next_held(visit, {end, std::min(end + ahead, largest_object_)},
                                        end % cache.slice_size == 0 ? nullptr : runs);
        fetch(visit, missing_.back().end - end);
    }
    store_missing(visit);
}

// Gives the runs that are held of a slice, or null if it is whole.
const Runs* ClusterModel::load_slice(Visit& visit, std::uint64_t index) {
    static const Runs none;
    if (visit.is_new) return &none;
    if (load(visit, slice_key(visit.request.url, visit.version, index))) return nullptr;
    const hints::KeyHash key = partial_key(visit.request.url, visit.version, index);
    // What cannot be found cannot be merged with.
    if (!load(visit, key)) partials_.take(key);
    const Runs* const runs = partials_.find(key);
    return runs == nullptr ? &none : runs;
}

// Gives the first byte of `range` that is held, or its end. `first_slice` is null unless it has been loaded.
std::uint64_t ClusterModel::next_held(Visit& visit, http::ByteRange range, const Runs* first_slice) {
    while (range.size() != 0) {
        const Piece piece = first_piece(visit.request, range, settings_.cache.slice_size);
        const Runs* const runs =
            first_slice != nullptr ? std::exchange(first_slice, nullptr) : load_slice(visit, piece.index);
        if (runs == nullptr) break;
        runs->for_each_gap(piece.wanted, [&](http::ByteRange gap) {
            if (gap.begin == piece.wanted.begin) range.begin += gap.size();
        });
        if (range.begin != piece.offset + piece.wanted.end) break;
    }
    return range.begin;
}

// Each slice is pushed once, however many runs it gains.
void ClusterModel::store_missing(Visit& visit) {
    const Request& request = visit.request;
    const std::uint64_t slice_size = settings_.cache.slice_size;
    for (auto next = missing_.begin(); next != missing_.end();) {
        const Piece slice = first_piece(request, *next, slice_size);
        const hints::KeyHash key = partial_key(request.url, visit.version, slice.index);
        const bool was_partial = partials_.find(key) != nullptr;
        Runs runs = partials_.take(key);
        bool has_grown = false;
        while (next != missing_.end() && next->begin < slice.offset + slice_size) {
            const http::ByteRange added = first_piece(request, *next, slice_size).wanted;
            has_grown |= runs.add(added);
            next->begin += added.size();
            if (next->size() == 0) ++next;
        }
        if (runs.missing({0, slice.size}) == 0) {
            store(visit, slice_key(request.url, visit.version, slice.index),
                  {static_cast<std::uint32_t>(slice.size)});
            if (was_partial) remove(key);
            continue;
        }
        if (has_grown) store(visit, key, {static_cast<std::uint32_t>(runs.stored_size())});
        partials_.put(key, std::move(runs));
    }
}

void ClusterModel::fetch(Visit& visit, std::uint64_t bytes) {
    visit.used_origin = true;
    counts_.origin_bytes += bytes;
}

std::optional<Content> ClusterModel::load(Visit& visit, hints::KeyHash key) {
    if (const std::optional<Content> content = visit.ram.find(key)) return content;
    ++counts_.hint_lookups;
    for (hints::NodeSet hinted = table_.lookup(key, all_); !hinted.empty(); hinted.erase(hinted.first())) {
        visit.asked_node = true;
        if (Stored* const record = nodes_[hinted.first()]->store.find(key)) {
            record->was_hit = visit.used_node = true;
            keep_in_ram(visit, key, record->content);
            return record->content;
        }
        ++counts_.false_hits;
    }
    if (inventory_.guess(key.value) != nullptr) ++counts_.false_misses;
    return std::nullopt;
}

void ClusterModel::keep_in_ram(Visit& visit, hints::KeyHash key, Content content) const {
    const Request& request = visit.request;
    const std::uint64_t object_size =
        key == request.url ? content.body_size() : request.offset + request.bytes;
    if (object_size <= largest_in_ram_)
        visit.ram.admit(key, room_in_ram(request.key_size, content.body_size()), content);
}

void ClusterModel::store(Visit& visit, hints::KeyHash key, Content content) {
    for (const auto& ram : rams_) ram->remove(key);
    keep_in_ram(visit, key, content);
    if (all_.empty()) return;
    if (counts_.pushes % 4096 == 0) check_memory();

    const hints::KeyHash url = visit.request.url;
    hints::NodeSet outdated = table_.lookup(key, all_);
    const hints::NodeIndex index =
        placer_.place(url, {all_, {}, outdated, key == url ? outdated : table_.lookup(url, all_)},
                      [](hints::NodeIndex /*node*/) { return 0U; });
    hints::Origin origin;
    if (settings_.hints.registration == config::Registration::eager)
        origin = {subscriber, table_.set(index, key)};
    Node& node = *nodes_[index];
    node.store.put(key, room_in_store(visit.request.key_size, content.body_size()), content, origin);
    ++counts_.pushes;
    for (outdated.erase(index); !outdated.empty(); outdated.erase(outdated.first()))
        nodes_[outdated.first()]->store.remove(key);
    const std::uint32_t enough = settings_.hints.update_count;
    if (enough != 0 && node.store.publisher().sequence() - node.sent >= enough) send_updates(index);
}

void ClusterModel::remove(hints::KeyHash key) {
    for (const auto& ram : rams_) ram->remove(key);
    for (hints::NodeSet hinted = table_.lookup(key, all_); !hinted.empty(); hinted.erase(hinted.first()))
        nodes_[hinted.first()]->store.remove(key);
}

void ClusterModel::check_memory() const {
    constexpr std::size_t record_memory = 80;
    std::size_t logged = 0;
    for (const auto& node : nodes_) logged += node->store.records();
    const std::size_t further = (logged - inventory_.size()) * sizeof(Stored) + partials_.memory();
    if (inventory_.size() + further / record_memory >= max_records)
        throw Error("the nodes would hold more than {} records; give a shorter log", max_records);
}

void ClusterModel::send_updates(hints::NodeIndex index) {
    Node& node = *nodes_[index];
    node.store.rebuild_hints_if_due();
    const std::uint64_t before = node.feed.updates_sent();
    while (node.feed.next(message_)) {
        counts_.hint_update_bytes += message_.size();
        if (const hints::Refusal refusal = table_.apply(index, message_); refusal != hints::Refusal::none)
            throw Error("a hint update was refused: {}", describe(refusal));
    }
    counts_.hint_updates += node.feed.updates_sent() - before;
    node.sent = node.store.publisher().sequence();
    counts_.node_hint_memory =
        std::max<std::uint64_t>(counts_.node_hint_memory, node.store.publisher().holdings().memory());
    counts_.accelerator_hint_memory = table_.memory(static_cast<unsigned>(nodes_.size()));
}

void ClusterModel::note_history() {
    constexpr std::size_t most = 128;
    history_.push_back(counts_);
    if (history_.size() < most) return;
    for (std::size_t i = 0; i < most / 2; ++i) history_[i] = history_[2 * i + 1];
    history_.resize(most / 2);
    history_step_ *= 2;
}

}  // namespace portico::plan
