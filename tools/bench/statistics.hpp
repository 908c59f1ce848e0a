// What a run has counted. The tallies of cores add up.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <string_view>

#include "portico/base/time.hpp"

namespace portico::load {

// Any duration, to within 1%.
class Histogram {
  public:
    void add(Duration sample) noexcept {
        const auto value = static_cast<std::uint64_t>(std::max(sample, Duration::zero()).count());
        const auto shift = static_cast<unsigned>(std::bit_width(value >> precision));
        ++counts_[(std::uint64_t{shift} << (precision - 1)) + (value >> shift)];
    }
    void add(const Histogram& other) noexcept;

    // At least this share of the samples is no longer than the result.
    Duration percentile(double percent) const noexcept;

  private:
    static constexpr unsigned precision = 8;

    std::array<std::uint64_t, (66 - precision) << (precision - 1)> counts_{};
};

enum class Fault : std::uint8_t { connect, closed, timeout, malformed, status, wrong_body };
inline constexpr std::array<std::string_view, 6> fault_names{"connect",   "closed", "timeout",
                                                             "malformed", "status", "wrong_body"};

struct Statistics {
    void add(const Statistics& other) noexcept;
    std::uint64_t errors() const noexcept;

    // Those answered with the right body.
    std::uint64_t requests = 0;
    std::uint64_t body_bytes = 0;
    std::uint64_t connections = 0;
    std::array<std::uint64_t, fault_names.size()> faults{};
    Histogram latency;
    // Due at a fixed rate, and still waiting for a connection at the end.
    std::uint64_t unsent = 0;

    // Unset where there is no origin in this process, or no DPDK port.
    std::optional<std::uint64_t> origin_requests;
    std::optional<std::uint64_t> frames_in;
    std::optional<std::uint64_t> frames_out;

    // Each is the greatest among the cores.
    Duration elapsed{};
    double busy_share = 0;
};

}  // namespace portico::load
