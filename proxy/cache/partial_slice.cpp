#include "proxy/cache/partial_slice.hpp"

#include <algorithm>

namespace portico::proxy {
namespace {

PoolVector<Run> union_of(const PoolVector<Run>& first, const PoolVector<Run>& second) {
    PoolVector<Run> all;
    std::ranges::merge(first, second, std::back_inserter(all), {}, &Run::begin, &Run::begin);
    PoolVector<Run> runs;
    for (const Run& run : all) {
        if (runs.empty() || run.begin > runs.back().end) runs.push_back(run);
        runs.back().end = std::max(runs.back().end, run.end);
    }
    while (runs.size() > max_runs) runs.erase(std::ranges::min_element(runs, {}, &Run::size));
    return runs;
}

}  // namespace

RecordRef make_partial_slice(OwnedKey key, std::uint32_t whole_size, std::uint32_t offset, io::Chain bytes) {
    const Run run{offset, offset + static_cast<std::uint32_t>(bytes.size())};
    const auto record = make_ref<Record>(std::move(key), ObjectInfo{.length = whole_size}, std::move(bytes));
    record->runs = {run};
    return record;
}

RecordRef join_partial_slices(const Record& held, const Record& added) {
    if (held.length != added.length) return &added;
    PoolVector<Run> runs = union_of(held.runs, added.runs);
    if (runs == held.runs) return &held;
    io::Chain bytes;
    for (const Run& run : runs) {
        for (std::uint64_t at = run.begin; at < run.end;) {
            io::Chain piece = bytes_from(held, at, run.end - at);
            if (piece.empty()) piece = bytes_from(added, at, run.end - at);
            at += piece.size();
            bytes.append(std::move(piece));
        }
    }
    // A copy, since what came from the tier may lie in packets, and many small pieces would each hold a
    // block.
    const auto record = make_ref<Record>(held.key, ObjectInfo{.length = held.length}, bytes.compacted());
    record->runs = std::move(runs);
    return record;
}

io::Chain bytes_from(const Record& slice, std::uint64_t offset, std::uint64_t most) {
    if (slice.runs.empty()) return slice.body.share(offset, most);
    std::size_t before = 0;
    for (const Run& run : slice.runs) {
        if (offset < run.begin) break;
        if (offset < run.end)
            return slice.body.share(before + offset - run.begin, std::min(most, run.end - offset));
        before += run.size();
    }
    return {};
}

}  // namespace portico::proxy
