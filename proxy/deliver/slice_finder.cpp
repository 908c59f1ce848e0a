#include "proxy/deliver/slice_finder.hpp"

namespace portico::proxy {

OwnedKey SliceFinder::key_of(std::uint64_t index) const {
    return slice_key(request_->key, head_->version, index, deps_->cache.hasher());
}

bool SliceFinder::can_fetch() const {
    return is_resumable(*head_) && request_->head.method == http::Method::get &&
           !request_->directives.only_if_cached;
}

bool SliceFinder::fits(const Record& slice, std::uint64_t index) const {
    if (!head_->length) return !slice.body.empty() && slice.body.size() <= head_->slice_size;
    return slice.body.size() == slice_range(index, head_->slice_size, *head_->length).size();
}

SliceFinder::Place SliceFinder::find_here(std::uint64_t offset, Key key) const {
    const Record* record = deps_->cache.find(key);
    if (record != nullptr && fits(*record, offset / head_->slice_size)) return {record};
    return {.fill = deps_->fills.covering(request_->key, *head_, offset)};
}

SliceFinder::Prefetch SliceFinder::prefetch_slice(std::uint64_t offset) const {
    const std::uint64_t index = offset / head_->slice_size;
    const OwnedKey key = key_of(index);
    Prefetch found{index, find_here(offset, key)};
    if (!found.place.record && !found.place.fill)
        found.load = deps_->cache.load(key, head_->length.value_or(unknown_end));
    return found;
}

io::Task<SliceFinder::Place> SliceFinder::find(http::ByteRange range, bool defer_to_sibling) {
    const std::uint64_t index = range.begin / head_->slice_size;
    std::erase_if(ahead_, [index](const Prefetch& each) { return each.index < index; });
    Prefetch next;
    if (!ahead_.empty() && ahead_.front().index == index) {
        next = std::move(ahead_.front());
        ahead_.erase(ahead_.begin());
    } else {
        ahead_.clear();
    }
    if (next.place.fill && !next.place.fill->reaches(range.begin)) next.place = {};
    if (!next.place.record && !next.place.fill && !next.load) next = prefetch_slice(range.begin);

    if (next.load) {
        read_ahead(range, false);
        while (!next.load->done) co_await next.load->finished.wait();
        if (next.load->record && fits(*next.load->record, index)) {
            co_return Place{.record = next.load->record, .source = deps_->cache.tier_source()};
        }
        next.place = find_here(range.begin, key_of(index));
    }
    if (next.place.record || next.place.fill) co_return std::move(next.place);

    if (!can_fetch()) co_return Place{.failure = {cause::object_changed, "a part of it is no longer stored"}};
    if (defer_to_sibling && deps_->cache.claimant(request_->key.hash))
        co_return Place{.failure = cause::claimed};
    co_return Place{.fill = deps_->fills.start_slice(request_, head_, index), .fetched = true};
}

void SliceFinder::read_ahead(http::ByteRange range, bool ranges_work) {
    const config::Cache& settings = request_->settings().cache;
    const std::uint64_t current = range.begin / head_->slice_size;
    const std::uint64_t last = std::min(current + settings.read_ahead, (range.end - 1) / head_->slice_size);
    if (!head_->length) return;
    // A reader that one fill supplies never calls find(), and must not hold on to all that it has passed.
    std::erase_if(ahead_, [current](const Prefetch& each) { return each.index <= current; });
    if (deps_->overload.is_short_of_memory()) return;
    for (auto index = ahead_.empty() ? current + 1 : ahead_.back().index + 1; index <= last; ++index) {
        ahead_.push_back(prefetch_slice(index * head_->slice_size));
    }
    if (!ranges_work || !can_fetch()) return;
    for (Prefetch& each : ahead_) {
        const bool lost = each.load && each.load->done && !each.load->record;
        if (each.place.record || each.place.fill || (each.load && !lost)) continue;
        if (deps_->fills.size() >= settings.max_fills) return;
        each.load = nullptr;
        each.place = find_here(each.index * head_->slice_size, key_of(each.index));
        if (!each.place.record && !each.place.fill)
            each.place.fill = deps_->fills.start_slice(request_, head_, each.index);
    }
}

}  // namespace portico::proxy
