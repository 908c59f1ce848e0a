#include "proxy/cache/record_cache.hpp"

#include <algorithm>
#include "portico/base/random.hpp"
#include "proxy/cache/partial_slice.hpp"

namespace portico::proxy {

RecordCache::Limits::Limits(const config::Settings& settings, std::size_t cores)
    : ram(settings.ram_cache),
      push_queue_size(settings.cluster.push_queue_size / cores),
      gateway(settings.proxy.origin.has_value()) {
    ram.size /= cores;
}

RecordCache::RecordCache(io::Loop& loop, Tier& tier, const hints::Hasher& hasher, Siblings* siblings,
                         const Limits& limits)
    : tier_(tier),
      hasher_(hasher),
      siblings_(siblings),
      limits_(limits),
      ram_({limits.ram.size, limits.ram.max_evictions}, limits.ram.replacement),
      pushes_(loop, tier, limits.push_queue_size),
      id_state_{random_u64(), 0},
      loaders_(loop),
      announcers_(loop),
      sweeper_(loop) {}

io::Task<> RecordCache::adopt(Limits limits) {
    limits_ = limits;
    pushes_.resize(limits.push_queue_size);
    while (!ram_.approach({limits_.ram.size, limits_.ram.max_evictions})) co_await io::yield();
}

const Record* RecordCache::find(Key key) {
    if (const Record* record = ram_.find(key)) return record;
    return pushes_.find(key).value_or(nullptr);
}

Ref<Load> RecordCache::load(Key key, std::uint64_t object_size) {
    if (!tier_.may_hold(key) || pushes_.find(key) || hidden(key)) return nullptr;
    for (Load& other : loads_.bucket(key.hash)) {
        if (!other.superseded && Key(other.key) == key) return &other;
    }
    auto load = make_ref<Load>();
    load->key = OwnedKey(key);
    for (const PurgeRef& purge : purges_) {
        if (!purge->removes_by_key() && !is_slice_key(key.text)) load->purges.push_back(purge);
    }
    loads_.add(key.hash, *load);
    loaders_.spawn(run(load, object_size));
    return load;
}

io::Task<> RecordCache::run(Ref<Load> load, std::uint64_t object_size) {
    std::optional<Encoded> encoded = co_await tier_.load(load->key);
    if (encoded && !load->superseded) {
        const bool moves = tier_.wants_stored_again(load->key);
        const bool for_ram = (load->hot || admits_any()) &&
                             suits_ram(std::max<std::uint64_t>(object_size, encoded->body.size()));
        if (for_ram || moves) encoded->body = encoded->body.compacted();
        load->record = decode(load->key, std::move(*encoded), limits_.gateway, sweeper_.loop().wall_time());
        if (!load->record) ++unreadable_;
        apply_purges(*load);
        if (load->record && for_ram) ram_.admit(load->record);
        if (load->record && moves) pushes_.push(load->record, PushKind::copy, {});
    }
    load->unlink();
    if (load->added && !load->superseded) {
        keep_joined(load->url, load->record.get(), load->added, object_size);
        load->record = std::move(load->added);
    }
    load->done = true;
    load->finished.notify();
}

void RecordCache::supersede_loads(Key key) {
    for (Load& load : loads_.bucket(key.hash)) {
        if (Key(load.key) == key) load.superseded = true;
    }
}

bool RecordCache::store(const InvalidationWatch& watch, const RecordRef& record, PushKind kind,
                        std::uint64_t object_size) {
    if (watch.spoiled || (watch.overtaken && !record->is_slice()) || hidden(record->key) ||
        has_purged_tag(watch, *record))
        return false;
    return record->runs.empty() ? keep(watch.url.hash, record, kind, object_size)
                                : add_to_slice(watch.url.hash, record, object_size);
}

bool RecordCache::keep(hints::KeyHash url, const RecordRef& record, PushKind kind,
                       std::uint64_t object_size) {
    forget(record->key);
    const bool is_in_ram = admits_any() &&
                           suits_ram(record->is_slice() ? object_size : record->body.size()) &&
                           ram_.admit(record);
    return pushes_.push(record, kind, claim(url)) || is_in_ram;
}

bool RecordCache::add_to_slice(hints::KeyHash url, const RecordRef& part, std::uint64_t object_size) {
    if (find(whole_slice_key(part->key, hasher_)) != nullptr) return true;
    const RecordRef held = find(part->key);
    if (const Ref<Load> pending = held ? nullptr : load(part->key, object_size)) {
        pending->added = pending->added ? join_partial_slices(*pending->added, *part) : part;
        pending->url = url;
        return true;
    }
    RecordRef slice = part;
    return keep_joined(url, held.get(), slice, object_size);
}

bool RecordCache::keep_joined(hints::KeyHash url, const Record* held, RecordRef& slice,
                              std::uint64_t object_size) {
    if (held != nullptr) slice = join_partial_slices(*held, *slice);
    if (slice == held) return true;
    // Another core would join its next part to the older copy in its RAM.
    if (held != nullptr && suits_ram(object_size)) announce_replacement(slice->key);
    if (!has_become_whole(*slice)) return keep(url, slice, PushKind::whole, object_size);
    remove(slice->key, Reach::where_hinted);
    slice = make_ref<Record>(whole_slice_key(slice->key, hasher_), ObjectInfo(), slice->body.share());
    return keep(url, slice, PushKind::whole, object_size);
}

void RecordCache::forget(Key key) {
    supersede_loads(key);
    ram_.remove(key);
}

void RecordCache::remove(Key key, Reach reach) {
    pushes_.remove(key, reach);
    forget(key);
}

void RecordCache::begin(InvalidationWatch& watch, Key url) {
    if (watch.is_linked()) return;
    watch.url = url;
    watch.tag_purges = tag_purges_;
    watches_.add(url.hash, watch);
}

void RecordCache::overtake(const InvalidationWatch& newest, Key url, Key head) {
    for (InvalidationWatch& watch : watches_.bucket(url.hash)) {
        if (watch.head == head.hash && &watch != &newest) watch.overtaken = true;
    }
}

void RecordCache::invalidate(Key url, Reach reach) {
    for (InvalidationWatch& watch : watches_.bucket(url.hash)) {
        if (watch.url == url) watch.spoiled = true;
    }
    // A push may land after another core's removal, and before there is a hint of it.
    remove(url, pushes_.find(url) ? Reach::everywhere : reach);
}

void RecordCache::retire(InvalidationWatch& newest, Key url, Key key) {
    newest.has_retired = true;
    overtake(newest, url, key);
    announce_replacement(key);
    remove(key, Reach::where_hinted);
    if (siblings_ != nullptr && pushes_.find(key)) announcers_.spawn(announce_once_removed(OwnedKey(key)));
}

// Until then, another core may load the old record into its RAM again.
io::Task<> RecordCache::announce_once_removed(OwnedKey key) {
    co_await pushes_.wait_for(key);
    co_await siblings_->announce(Change::replaced, std::move(key));
}

io::Task<> RecordCache::invalidate_everywhere(InvalidationWatch& own, OwnedKey url) {
    co_await pushes_.wait_for_room();
    // A request's own response is not older than the change that it made.
    const bool was_spoiled = own.spoiled;
    invalidate(url, Reach::everywhere);
    own.spoiled = was_spoiled;
    if (siblings_ != nullptr) co_await siblings_->announce(Change::invalidated, url);
}

void RecordCache::announce_replacement(Key key) {
    if (siblings_ != nullptr) announcers_.spawn(siblings_->announce(Change::replaced, OwnedKey(key)));
}

std::uint64_t RecordCache::next_id() {
    ++id_state_[1];
    return hasher_({reinterpret_cast<const char*>(id_state_.data()), sizeof id_state_}).value;
}

std::uint64_t RecordCache::largest_object() const {
    // Anything larger would evict its own beginning.
    return std::max(tier_.capacity() / 4 * 3, largest_in_ram());
}

void RecordCache::report(metrics::Report& report) const {
    ram_.report(report);
    pushes_.report(report);
    report.counter("cache.unreadable_records", "Stored records that were malformed or of a later format",
                   unreadable_);
}

}  // namespace portico::proxy
