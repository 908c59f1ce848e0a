#include "tools/bench/statistics.hpp"

#include <algorithm>
#include <numeric>

namespace portico::load {

void Histogram::add(const Histogram& other) noexcept {
    std::ranges::transform(counts_, other.counts_, counts_.begin(), std::plus());
}

Duration Histogram::percentile(double percent) const noexcept {
    const double wanted = static_cast<double>(std::reduce(counts_.begin(), counts_.end())) * percent / 100;
    std::uint64_t seen = 0;
    for (std::uint64_t index = 0; index < counts_.size(); ++index) {
        seen += counts_[index];
        if (seen == 0 || static_cast<double>(seen) < wanted) continue;
        const std::uint64_t shift = std::max<std::uint64_t>(index >> (precision - 1), 1) - 1;
        return Duration(((index - (shift << (precision - 1)) + 1) << shift) - 1);
    }
    return Duration::zero();
}

void Statistics::add(const Statistics& other) noexcept {
    requests += other.requests;
    body_bytes += other.body_bytes;
    connections += other.connections;
    std::ranges::transform(faults, other.faults, faults.begin(), std::plus());
    latency.add(other.latency);
    unsent += other.unsent;
    for (const auto count : {&Statistics::origin_requests, &Statistics::frames_in, &Statistics::frames_out}) {
        if (other.*count) this->*count = (this->*count).value_or(0) + *(other.*count);
    }
    elapsed = std::max(elapsed, other.elapsed);
    busy_share = std::max(busy_share, other.busy_share);
}

std::uint64_t Statistics::errors() const noexcept {
    return std::reduce(faults.begin(), faults.end());
}

}  // namespace portico::load
