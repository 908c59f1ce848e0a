#pragma once

#include <bit>
#include <cstdint>

namespace portico::hints {

// A node's place in a Table, from 0.
using NodeIndex = unsigned;
inline constexpr unsigned max_nodes = 64;

class NodeSet {
  public:
    constexpr NodeSet() = default;
    // Bit n stands for node n.
    constexpr explicit NodeSet(std::uint64_t bits) : bits_(bits) {}

    constexpr std::uint64_t bits() const noexcept { return bits_; }
    constexpr bool empty() const noexcept { return bits_ == 0; }
    constexpr unsigned size() const noexcept { return static_cast<unsigned>(std::popcount(bits_)); }
    constexpr bool contains(NodeIndex node) const noexcept { return (bits_ >> node & 1) != 0; }
    // The lowest member of a set that is not empty.
    constexpr NodeIndex first() const noexcept { return static_cast<NodeIndex>(std::countr_zero(bits_)); }

    constexpr void insert(NodeIndex node) noexcept { bits_ |= std::uint64_t{1} << node; }
    constexpr void erase(NodeIndex node) noexcept { bits_ &= ~(std::uint64_t{1} << node); }

    friend constexpr NodeSet operator&(NodeSet a, NodeSet b) noexcept { return NodeSet(a.bits_ & b.bits_); }
    friend constexpr bool operator==(NodeSet, NodeSet) = default;

  private:
    std::uint64_t bits_ = 0;
};

}  // namespace portico::hints
