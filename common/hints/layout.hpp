// The memory for the hints of all nodes that have one shape. It stays mapped for as long as the Table lives,
// so cores need no lock and no RCU. It is taken only where it is written.
//
// Bloom filters are interleaved in banks of 8 nodes, whose words for one key share a cache line.
#pragma once

#include <atomic>

#include "portico/hints/table.hpp"

namespace portico::hints {

class Layout : Pinned {
  public:
    static constexpr unsigned bank_size = 8;

    // `width` is a power of two. Below bank_size, there is room for only so many nodes. Throws Error.
    Layout(const Shape& shape, unsigned width, Table::Instructions instructions);
    ~Layout();

    // From any thread.
    const Shape& shape() const noexcept { return shape_; }
    NodeSet members() const noexcept { return NodeSet(members_.load(std::memory_order_acquire)); }
    void prefetch(KeyHash key, NodeSet among) const noexcept;
    NodeSet lookup(KeyHash key, NodeSet among) const noexcept;
    void update(NodeIndex node, Update change) noexcept;
    std::uint64_t* word(NodeIndex node, std::uint32_t index) const noexcept {
        if (shape_.scheme() == Scheme::directory) return words_ + std::size_t{node} * shape_.words() + index;
        return row(node / bank_size, index) + node % bank_size;
    }

    // The rest is for one thread only.
    unsigned width() const noexcept { return width_; }
    void add_member(NodeIndex node) noexcept { members_ |= std::uint64_t{1} << node; }
    void remove_member(NodeIndex node) noexcept { members_ &= ~(std::uint64_t{1} << node); }
    // The nodes whose words lie on the same pages as this one's, itself included.
    NodeSet neighbours_of(NodeIndex node) const noexcept;
    // Gives those pages back to the system. They then read as zero.
    void release(NodeIndex node) noexcept;

  private:
    std::uint64_t* row(std::size_t bank, std::uint32_t index) const noexcept {
        return words_ + (bank * shape_.words() + index) * width_;
    }
    std::size_t mapped_size() const noexcept {
        return shape_.size() * (width_ < bank_size ? width_ : max_nodes);
    }

    Shape shape_;
    unsigned width_;
    bool use_avx2_;
    std::uint64_t* words_ = nullptr;
    std::atomic<std::uint64_t> members_{0};
};

}  // namespace portico::hints
