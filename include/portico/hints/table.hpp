// An accelerator's copy of every node's hints. Cores read it and set hints in it without locks, while the
// control thread applies the nodes' messages.
//
// Bloom filters are interleaved in banks of 8 nodes, whose words for one key share a cache line. Memory is
// taken only when it is written, so a bank without nodes costs nothing.
#pragma once

#include <array>
#include <atomic>
#include <string_view>

#include "portico/base/list.hpp"
#include "portico/hints/node_set.hpp"
#include "portico/hints/shape.hpp"

namespace portico::hints {

enum class Refusal : std::uint8_t { none, malformed, unknown_version, wrong_shape, out_of_sequence };

std::string_view describe(Refusal refusal) noexcept;

class Table : Pinned {
  public:
    enum class Instructions : std::uint8_t { best, portable };

    // Throws Error.
    explicit Table(const Shape& shape, Instructions instructions = Instructions::best);
    ~Table();

    // From any thread.
    void prefetch(KeyHash key, NodeSet among) const noexcept;
    NodeSet lookup(KeyHash key, NodeSet among) const noexcept;
    // For a record that is being pushed, with the label that this gives.
    Label set(NodeIndex node, KeyHash key) noexcept;

    // The rest is for one thread only.

    // Takes the next message of the node's Feed. A refused one changes nothing; recover with a new Feed.
    [[nodiscard]] Refusal apply(NodeIndex node, std::string_view message);
    // Forgets all that the node holds. Its next message must begin a full copy.
    void clear(NodeIndex node) noexcept;
    // The share of the node's bits, or a directory's slots, that are set. From a sample of a large table.
    double fill(NodeIndex node) const noexcept;
    // What it takes once this many nodes have filled it.
    std::size_t memory(unsigned nodes) const noexcept {
        if (shape_.scheme() == Scheme::bloom) nodes = (nodes + bank_size - 1) / bank_size * bank_size;
        return mapped_size() / max_nodes * nodes;
    }
    // Whether the latest full copy has arrived whole.
    bool synchronised(NodeIndex node) const noexcept { return progress_[node].copied == shape_.words(); }

  private:
    static constexpr unsigned bank_size = 8;

    struct Progress {
        std::uint32_t copied = 0;
        Label sequence = 0;
    };

    std::uint64_t* word(NodeIndex node, std::uint32_t index) const noexcept {
        if (shape_.scheme() == Scheme::directory) return words_ + std::size_t{node} * shape_.words() + index;
        return words_ + (std::size_t{node / bank_size} * shape_.words() + index) * bank_size +
               node % bank_size;
    }
    std::size_t mapped_size() const noexcept {
        return std::size_t{shape_.words()} * max_nodes * sizeof *words_;
    }
    void update(NodeIndex node, Update change) noexcept;

    Shape shape_;
    bool use_avx2_;
    std::uint64_t* words_ = nullptr;
    std::array<Progress, max_nodes> progress_{};
    // What has been applied in whole batches.
    std::array<std::atomic<Label>, max_nodes> labels_{};
};

}  // namespace portico::hints
