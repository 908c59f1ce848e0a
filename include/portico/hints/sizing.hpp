// How large hints should be, and when they are too small.
#pragma once

#include <cstdint>

#include "portico/hints/shape.hpp"

namespace portico::hints {

// While hints.size is unset, a node's hints have this size times a power of two. It is the only size that
// release 0.1.0 takes then.
inline constexpr std::size_t base_size = std::size_t{4} << 20;

// Beyond this many, hints that size themselves grow.
std::uint64_t records_that_fit(const Shape& shape) noexcept;
// The shape, doubled until the records fit or it cannot grow.
Shape grown_for(Shape shape, std::uint64_t records);
// What a store of so many bytes holds when it is full of slices. With small objects it holds more.
constexpr std::uint64_t expected_records(std::uint64_t capacity) noexcept {
    return capacity >> 20;
}

// The rate is the share of absent keys that one node's hints say yes to.
constexpr bool is_crowded(double false_hit_rate) noexcept {
    return false_hit_rate > 0.01;
}

// Says when to warn, so that a rate which hovers at the limit does not fill the log.
class CrowdingAlarm {
  public:
    bool is_set_off_by(double false_hit_rate) noexcept {
        const bool was_raised = is_raised_;
        is_raised_ = is_crowded(was_raised ? 2 * false_hit_rate : false_hit_rate);
        return is_raised_ && !was_raised;
    }

  private:
    bool is_raised_ = false;
};

}  // namespace portico::hints
