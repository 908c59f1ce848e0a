// Finds out whether segments that had to be made smaller can grow again, by trying one at a time (RFC 4821).
#pragma once

#include <optional>

#include "dataplane/tcp/sequence.hpp"
#include "portico/base/pool.hpp"
#include "portico/base/time.hpp"

namespace portico::tcp {

class MtuSearch : public Pooled {
  public:
    // After ICMP, and after a search that has found its limit.
    static constexpr Duration rest = 10min;

    // The first probe is of `hoped_for` bytes, since most paths have not changed at all.
    MtuSearch(std::uint16_t hoped_for, Instant begin) noexcept
        : next_probe_at_(begin), upper_bound_(hoped_for), size_(hoped_for) {}

    std::uint16_t upper_bound() const noexcept { return upper_bound_; }
    // 0 unless one is due.
    std::uint16_t probe_size(Instant now) const noexcept {
        return !probe_ && now >= next_probe_at_ ? size_ : 0;
    }
    const std::optional<Range>& probe() const noexcept { return probe_; }
    void on_sent(Range probe) noexcept { probe_ = probe; }

    // Each is given the size in use afterwards, and the one that was agreed.
    void on_arrival(std::uint16_t mss, std::uint16_t full_mss, Instant now) noexcept {
        plan_next(mss, full_mss, now, Duration::zero());
    }
    void on_loss(std::uint16_t mss, std::uint16_t full_mss, Instant now) noexcept {
        upper_bound_ = size_ - 1;
        plan_next(mss, full_mss, now, 1s);
    }

  private:
    void plan_next(std::uint16_t mss, std::uint16_t full_mss, Instant now, Duration pause) noexcept {
        constexpr int near_enough = 16;
        probe_.reset();
        if (upper_bound_ - mss < near_enough) {
            *this = MtuSearch(full_mss, now + rest);
            return;
        }
        // Devices cut only even segments.
        size_ = static_cast<std::uint16_t>((mss + upper_bound_) / 4 * 2);
        next_probe_at_ = now + pause;
    }

    Instant next_probe_at_;
    std::optional<Range> probe_;
    std::uint16_t upper_bound_;
    std::uint16_t size_;
};

}  // namespace portico::tcp
