#include "tools/plan/runs.hpp"

#include <numeric>

namespace portico::plan {

bool Runs::add(http::ByteRange range) {
    if (missing(range) == 0) return false;
    const auto first = std::ranges::lower_bound(runs_, range.begin, {}, &Run::end);
    const auto last = std::ranges::upper_bound(runs_, range.end, {}, &Run::begin);
    const Run added{static_cast<std::uint32_t>(range.begin), static_cast<std::uint32_t>(range.end)};
    if (first == last) {
        if (runs_.size() == most) return false;
        runs_.insert(first, added);
    } else {
        *first = {std::min(first->begin, added.begin), std::max(std::prev(last)->end, added.end)};
        runs_.erase(std::next(first), last);
    }
    return true;
}

std::uint64_t Runs::missing(http::ByteRange range) const {
    std::uint64_t sum = 0;
    for_each_gap(range, [&](http::ByteRange gap) { sum += gap.size(); });
    return sum;
}

std::uint64_t Runs::stored_size() const {
    constexpr std::uint64_t meta_per_run = 8;
    std::uint64_t sum = 0;
    for (const Run& run : runs_) sum += run.end - run.begin + meta_per_run;
    return sum;
}

Runs PartialRecords::take(hints::KeyHash key) {
    auto entry = runs_.extract(key.value);
    if (entry.empty()) return {};
    memory_ -= entry_memory + entry.mapped().memory();
    return std::move(entry.mapped());
}

void PartialRecords::put(hints::KeyHash key, Runs runs) {
    take(key);
    memory_ += entry_memory + runs.memory();
    runs_.emplace(key.value, std::move(runs));
}

const Runs* PartialRecords::find(hints::KeyHash key) const {
    const auto found = runs_.find(key.value);
    return found == runs_.end() ? nullptr : &found->second;
}

std::uint64_t bytes_fetched_again(const std::vector<http::ByteRange>& missing) {
    constexpr std::size_t most_fetches = 8;
    if (missing.size() <= most_fetches) return 0;
    std::vector<std::uint64_t> held(missing.size() - 1);
    for (std::size_t i = 0; i < held.size(); ++i) held[i] = missing[i + 1].begin - missing[i].end;
    const auto spared = held.end() - (most_fetches - 1);
    std::ranges::nth_element(held, spared);
    return std::accumulate(held.begin(), spared, std::uint64_t{0});
}

}  // namespace portico::plan
