#include "proxy/cache/warmer.hpp"

namespace portico::proxy {

void Warmer::offer(Key key) {
    if (cache_.suits_ram(0) && fibers_.size() < max_under_way) fibers_.spawn(warm(OwnedKey(key)));
}

io::Task<RecordRef> Warmer::bring(Key key, std::uint64_t object_size) {
    if (const Record* record = cache_.find(key)) co_return record;
    const Ref<Load> load = cache_.load(key, object_size);
    if (!load) co_return nullptr;
    load->hot = true;
    while (!load->done) co_await load->finished.wait();
    // If RAM has not taken this one, it will not take the next.
    const Record* kept = cache_.find(key);
    if (kept != nullptr) ++records_;
    co_return kept;
}

io::Task<> Warmer::warm(OwnedKey key) {
    const RecordRef head = co_await bring(key, 0);
    if (!head || !head->sliced() || !head->length || !cache_.suits_ram(*head->length)) co_return;
    const OwnedKey url(PoolString(url_of_key(key.text)), cache_.hasher());
    for (std::uint64_t index = 0; index * head->slice_size < *head->length; ++index) {
        const OwnedKey part = slice_key(url, head->version, index, cache_.hasher());
        const RecordRef slice = co_await bring(part, *head->length);
        if (!slice) co_return;
    }
}

void Warmer::report(metrics::Report& report) const {
    report.counter("ram_cache.hot_records", "Records taken in because a node found them hot", records_);
}

}  // namespace portico::proxy
