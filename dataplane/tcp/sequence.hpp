#pragma once

#include <compare>
#include <cstdint>

namespace portico::tcp {

// A position in a byte stream, modulo 2^32. Order holds between positions less than 2^31 apart.
class Seq {
  public:
    constexpr Seq() = default;
    constexpr explicit Seq(std::uint32_t value) : value_(value) {}
    constexpr std::uint32_t value() const noexcept { return value_; }

    constexpr Seq& operator+=(std::uint32_t length) noexcept { return *this = *this + length; }
    friend constexpr Seq operator+(Seq seq, std::uint32_t length) { return Seq(seq.value_ + length); }
    friend constexpr Seq operator-(Seq seq, std::uint32_t length) { return Seq(seq.value_ - length); }
    // The distance forwards from `from` to `to`.
    friend constexpr std::uint32_t operator-(Seq to, Seq from) { return to.value_ - from.value_; }

    friend constexpr bool operator==(Seq, Seq) = default;
    friend constexpr std::strong_ordering operator<=>(Seq a, Seq b) {
        return static_cast<std::int32_t>(a - b) <=> 0;
    }

  private:
    std::uint32_t value_ = 0;
};

// From `begin` up to, and without, `end`.
struct Range {
    Seq begin;
    Seq end;

    constexpr std::uint32_t size() const noexcept { return end - begin; }
    constexpr bool empty() const noexcept { return begin == end; }
    // Unlike two comparisons, these cannot be fooled by a position half the number space away.
    constexpr bool contains(Seq seq) const noexcept { return seq - begin < size(); }
    constexpr bool touches(Seq seq) const noexcept { return seq - begin <= size(); }
    constexpr bool covers(Range other) const noexcept {
        return touches(other.begin) && Range{other.begin, end}.touches(other.end);
    }

    friend constexpr bool operator==(Range, Range) = default;
};

}  // namespace portico::tcp
