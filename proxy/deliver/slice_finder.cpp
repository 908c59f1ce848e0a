#include "proxy/deliver/slice_finder.hpp"

#include <algorithm>

#include "proxy/cache/partial_slice.hpp"

namespace portico::proxy {
namespace {

void append_run(PoolVector<http::ByteRange>& runs, http::ByteRange run) {
    if (!runs.empty() && runs.back().end == run.begin) {
        runs.back().end = run.end;
    } else {
        runs.push_back(run);
    }
}

// Both are in order.
PoolVector<http::ByteRange> without(const PoolVector<http::ByteRange>& runs,
                                    const PoolVector<http::ByteRange>& held) {
    PoolVector<http::ByteRange> rest;
    auto next = held.begin();
    for (http::ByteRange run : runs) {
        for (; next != held.end() && next->begin < run.end; ++next) {
            if (next->begin > run.begin) rest.push_back({run.begin, next->begin});
            run.begin = std::clamp(next->end, run.begin, run.end);
        }
        if (run.begin < run.end) rest.push_back(run);
    }
    return rest;
}

}  // namespace

std::uint64_t Survey::missing_bytes() const noexcept {
    std::uint64_t total = 0;
    for (const http::ByteRange& run : missing) total += run.size();
    return total;
}

OwnedKey SliceFinder::key_of(std::uint64_t index) const {
    return slice_key(request_->key, head_->version, index, deps_->cache.hasher());
}

Ref<Load> SliceFinder::load(Key key) const {
    return deps_->cache.load(key, head_->length.value_or(unknown_end));
}

bool SliceFinder::fits(const Record& slice, std::uint64_t index) const {
    if (!head_->length) return slice.runs.empty() && slice.body.size() <= head_->slice_size;
    return slice.length.value_or(slice.body.size()) ==
           slice_range(index, head_->slice_size, *head_->length).size();
}

SliceFinder::Place SliceFinder::place_in(const Record* slice, http::ByteRange range, Source source) const {
    if (slice == nullptr || !fits(*slice, range.begin / head_->slice_size)) return {};
    return {.bytes = bytes_from(*slice, range.begin % head_->slice_size, range.size()), .source = source};
}

SliceFinder::Place SliceFinder::find_here(http::ByteRange range, Key key) const {
    if (Place place = place_in(deps_->cache.find(key), range, Source::ram)) return place;
    if (FillLease fill = deps_->fills.covering(request_->key, *head_, range.begin))
        return {.fill = std::move(fill)};
    return place_in(deps_->cache.find(partial_slice_key(key, deps_->cache.hasher())), range, Source::ram);
}

const Record* SliceFinder::kept_probe(std::uint64_t index) const {
    const auto found = std::ranges::find(partial_, index, &Probe::index);
    return found == partial_.end() ? nullptr : found->record.get();
}

void SliceFinder::keep_probe(std::uint64_t index, const RecordRef& slice) {
    std::erase_if(partial_, [index](const Probe& each) { return each.index == index; });
    if (partial_.size() == max_kept_probes) partial_.pop_back();
    partial_.push_back({.index = index, .record = slice});
}

io::Task<SliceFinder::Place> SliceFinder::find(http::ByteRange range) {
    const std::uint64_t index = range.begin / head_->slice_size;
    const Source tier = deps_->cache.tier_source();
    std::erase_if(ahead_, [index](const Probe& each) { return each.index < index; });
    if (!ahead_.empty() && ahead_.front().index != index) ahead_.clear();
    Ref<Load> loading = ahead_.empty() ? nullptr : ahead_.front().load;

    const OwnedKey key = key_of(index);
    if (Place place = find_here(range, key)) co_return place;
    if (Place place = place_in(kept_probe(index), range, tier)) co_return place;
    if (!loading || loading->superseded || (loading->done && !loading->record)) loading = load(key);
    if (loading) {
        read_ahead(range);
        while (!loading->done) co_await loading->finished.wait();
        if (Place place = place_in(loading->record.get(), range, tier)) co_return place;
        absent_ = index;
    }
    const OwnedKey partial_key = partial_slice_key(key, deps_->cache.hasher());
    loading = deps_->cache.find(partial_key) == nullptr ? load(partial_key) : nullptr;
    if (loading) {
        while (!loading->done) co_await loading->finished.wait();
        if (loading->record) keep_probe(index, loading->record);
        if (Place place = place_in(loading->record.get(), range, tier)) co_return place;
    }
    co_return find_here(range, key);
}

void SliceFinder::read_ahead(http::ByteRange range) {
    if (!head_->length) return;
    const std::uint64_t current = range.begin / head_->slice_size;
    const std::uint64_t last =
        std::min(current + request_->settings().cache.read_ahead, (range.end - 1) / head_->slice_size);
    // A reader that one fill supplies never calls find(), and must not hold on to all that it has passed.
    std::erase_if(ahead_, [current](const Probe& each) { return each.index <= current; });
    if (deps_->overload.is_short_of_memory()) return;
    for (auto index = ahead_.empty() ? current + 1 : ahead_.back().index + 1; index <= last; ++index) {
        const OwnedKey key = key_of(index);
        ahead_.push_back({index, deps_->cache.find(key) == nullptr ? load(key) : nullptr});
    }
}

void SliceFinder::append_runs(const Probe& probe, PoolVector<http::ByteRange>& held) const {
    if (!probe.record || !fits(*probe.record, probe.index)) return;
    const http::ByteRange whole = slice_range(probe.index, head_->slice_size, *head_->length);
    if (probe.record->runs.empty()) held.push_back(whole);
    for (const Run& run : probe.record->runs)
        held.push_back({whole.begin + run.begin, whole.begin + run.end});
}

void SliceFinder::leave_out_fills(http::ByteRange& run, Survey& result) const {
    while (run.begin < run.end) {
        const auto known = std::ranges::find_if(
            result.fills, [&](const FillLease& fill) { return fill->reaches(run.begin); });
        const FillLease fill =
            known != result.fills.end() ? *known : deps_->fills.covering(request_->key, *head_, run.begin);
        if (!fill) return;
        if (known == result.fills.end()) result.fills.push_back(fill);
        run.begin = std::min(run.end, fill->reach());
    }
}

io::Task<> SliceFinder::survey(http::ByteRange range, Survey& result) {
    RecordCache& cache = deps_->cache;
    const std::uint64_t size = head_->slice_size;
    const std::uint64_t last = (range.end - 1) / size;
    const std::uint64_t stop = std::min(last + 1, range.begin / size + max_surveyed_slices);
    PoolVector<http::ByteRange> not_whole;
    PoolVector<Probe> probes;
    std::size_t loads = 0;
    for (std::uint64_t index = range.begin / size; index < stop; ++index) {
        const OwnedKey key = key_of(index);
        if (cache.find(key) != nullptr || (index != absent_ && cache.tier_may_hold(key))) continue;
        append_run(not_whole, {std::max(range.begin, index * size), std::min(range.end, (index + 1) * size)});
        const OwnedKey partial_key = partial_slice_key(key, cache.hasher());
        Probe probe{.index = index, .record = cache.find(partial_key)};
        if (!probe.record) probe.record = kept_probe(index);
        if (!probe.record && (loads < max_probes || index == last)) probe.load = load(partial_key);
        if (probe.load) ++loads;
        if (probe.record || probe.load) probes.push_back(std::move(probe));
    }
    if (stop <= last && !not_whole.empty() && not_whole.back().end == stop * size)
        not_whole.back().end = range.end;

    PoolVector<http::ByteRange> held;
    for (Probe& probe : probes) {
        while (probe.load && !probe.load->done) co_await probe.load->finished.wait();
        if (probe.load) probe.record = probe.load->record;
        if (probe.load && probe.record) keep_probe(probe.index, probe.record);
        append_runs(probe, held);
    }
    for (http::ByteRange run : without(not_whole, held)) {
        leave_out_fills(run, result);
        if (run.begin < run.end) result.missing.push_back(run);
    }
}

}  // namespace portico::proxy
