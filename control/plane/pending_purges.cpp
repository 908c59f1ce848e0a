#include "pending_purges.hpp"

#include <algorithm>

#include "portico/base/bytes.hpp"
#include "portico/base/error.hpp"

namespace portico::control {
namespace {

constexpr std::string_view state_magic{"Portico ledger\r\n", 16};
constexpr std::uint32_t state_format = 1;
// Other kinds of entry are those of proxy::Purge.
constexpr std::uint8_t key_entry = 255;

void append_entry(std::string& bytes, std::uint8_t kind, const std::string& text) {
    append_number(bytes, kind);
    append_number(bytes, static_cast<std::uint32_t>(text.size()));
    bytes += text;
}

void append_entries(std::string& bytes, const RemovalSet& pending) {
    for (const auto& [kind, text] : pending.purges())
        append_entry(bytes, static_cast<std::uint8_t>(kind), text);
    for (const std::string& key : pending.keys()) append_entry(bytes, key_entry, key);
}

}  // namespace

template <typename Change>
void PendingPurges::change(cluster::StoreId store, Change edit) {
    const auto found = lists_.find(store);
    if (found == lists_.end()) return;
    ++revision_;
    memory_ -= found->second.memory();
    edit(found->second);
    memory_ += found->second.memory();
    while (memory_ > max_bytes) {
        StoreList& largest = std::max_element(lists_.begin(), lists_.end(), [](const auto& a, const auto& b) {
                                 return a.second.memory() < b.second.memory();
                             })->second;
        memory_ -= largest.memory();
        largest.being_replayed = {};
        largest.removals.add_everything();
    }
}

void PendingPurges::open(cluster::StoreId store) {
    const auto [place, is_new] = lists_.try_emplace(store);
    if (!is_new && store == cluster::StoreId::unknown) return;
    place->second.last_seen = ++revision_;
    if (const auto unknown = lists_.find(cluster::StoreId::unknown);
        is_new && unknown != lists_.end() && unknown != place)
        change(store, [&](StoreList& list) { list.removals = unknown->second.removals; });
    if (lists_.size() <= max_stores) return;
    close(std::min_element(lists_.begin(), lists_.end(), [](const auto& a, const auto& b) {
              return a.second.last_seen < b.second.last_seen;
          })->first);
}

void PendingPurges::close(cluster::StoreId store) {
    change(store, [](StoreList& list) { list = {}; });
    lists_.erase(store);
}

std::vector<cluster::StoreId> PendingPurges::stores() const {
    std::vector<cluster::StoreId> stores;
    for (const auto& [store, list] : lists_) {
        if (!list.removals.covers_everything()) stores.push_back(store);
    }
    return stores;
}

void PendingPurges::add(cluster::StoreId store, const std::string& key) {
    change(store, [&](StoreList& list) { list.removals.add_key(key); });
}

void PendingPurges::add(cluster::StoreId store, const RemovalSet::PurgeSpec& purge) {
    change(store, [&](StoreList& list) { list.removals.add_purge(purge); });
}

std::size_t PendingPurges::pending(cluster::StoreId store) const {
    const auto found = lists_.find(store);
    return found == lists_.end() ? 0 : found->second.size();
}

std::size_t PendingPurges::pending() const {
    std::size_t total = 0;
    for (const auto& [store, list] : lists_) total += list.size();
    return total;
}

std::vector<cluster::StoreId> PendingPurges::stores_with_pending() const {
    std::vector<cluster::StoreId> stores;
    for (const auto& [store, list] : lists_) {
        if (list.size() > 0) stores.push_back(store);
    }
    return stores;
}

RemovalSet PendingPurges::begin_replay(cluster::StoreId store) {
    RemovalSet due;
    change(store, [&](StoreList& list) {
        list.being_replayed.add(std::exchange(list.removals, {}));
        due = list.being_replayed;
    });
    return due;
}

void PendingPurges::confirm_replay(cluster::StoreId store) {
    change(store, [](StoreList& list) { list.being_replayed = {}; });
}

std::string PendingPurges::encode() const {
    std::string bytes(state_magic);
    append_number(bytes, state_format);
    append_number(bytes, static_cast<std::uint32_t>(lists_.size()));
    for (const auto& [store, list] : lists_) {
        append_number(bytes, static_cast<std::uint64_t>(store));
        append_number(bytes, static_cast<std::uint32_t>(list.size()));
        append_entries(bytes, list.being_replayed);
        append_entries(bytes, list.removals);
    }
    return bytes;
}

PendingPurges PendingPurges::decode(std::string_view bytes) {
    ByteReader reader(bytes);
    if (reader.text(state_magic.size()) != state_magic) throw Error("it holds something else");
    if (const auto format = reader.number<std::uint32_t>(); format > state_format)
        throw Error("it has format {}, which is newer than this program's ({})", format, state_format);

    PendingPurges pending_purges;
    for (auto lists = reader.number<std::uint32_t>(); lists > 0 && reader.ok(); --lists) {
        const auto store = cluster::StoreId(reader.number<std::uint64_t>());
        pending_purges.lists_.try_emplace(store);
        for (auto entries = reader.number<std::uint32_t>(); entries > 0 && reader.ok(); --entries) {
            const auto kind = reader.number<std::uint8_t>();
            const std::string text(reader.text(reader.number<std::uint32_t>()));
            if (kind == key_entry) {
                pending_purges.add(store, text);
                continue;
            }
            if (kind > static_cast<std::uint8_t>(proxy::Purge::Kind::tag)) throw Error("it is damaged");
            const proxy::Purge purge(proxy::Purge::Kind(kind), text);
            pending_purges.add(store, RemovalSet::PurgeSpec(purge.kind(), purge.text()));
        }
    }
    if (!reader.ok() || !reader.rest().empty()) throw Error("it is damaged");
    return pending_purges;
}

}  // namespace portico::control
