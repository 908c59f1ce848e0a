// An accelerator's copy of every node's filter. The nodes' words for one key lie side by side, so a look-up
// costs one cache miss for 8 nodes.
//
// Cores set hints eagerly while the control thread applies a node's messages, which overwrite whole words. A
// message written before the node stored a key can therefore erase that key's eager hint. The loss does not
// last: a node reports every change to a word, with the word's latest value, and set() only adds bits. So at
// rest the table has every bit that the node has. Overwriting also sweeps away the hints of failed pushes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/hints/key_hash.hpp"
#include "portico/hints/node_set.hpp"

namespace portico::hints {

enum class Refusal : std::uint8_t { none, malformed, unknown_version, wrong_size, out_of_sequence };
std::string_view describe(Refusal refusal) noexcept;

class Table : Pinned {
  public:
    enum class Instructions : std::uint8_t { best, portable };

    // `size` is that of one node's filter, as for CountingFilter; there are 0 to 64 nodes. Throws an Error.
    Table(std::size_t size, unsigned node_count, Instructions instructions = Instructions::best);
    ~Table();

    // From any thread, without locks.
    void prefetch(KeyHash key) const noexcept;
    NodeSet lookup(KeyHash key) const noexcept;
    // Call it when a push is queued, and again when the node acknowledges it.
    void set(NodeIndex node, KeyHash key) noexcept;

    // The rest is for one thread only.
    // Takes the next message of the node's Feed. A refused one changes nothing; recover with a new Feed.
    [[nodiscard]] Refusal apply(NodeIndex node, std::string_view message);
    // Forgets all that the node holds. Its next message must begin a full copy.
    void clear(NodeIndex node) noexcept;
    // Whether the latest full copy has arrived whole.
    bool synchronised(NodeIndex node) const noexcept { return progress_[node].copied == word_count_; }
    // The share of the node's bits that are set. Reads the whole table.
    double fill(NodeIndex node) const noexcept;

  private:
    struct Progress {
        std::uint32_t copied = 0;
        std::uint64_t sequence = 0;
    };

    std::uint64_t* row(std::uint32_t word) const noexcept { return words_ + std::size_t{word} * row_size_; }
    std::size_t mapped_size() const noexcept;

    std::uint32_t word_count_;
    // The node count, rounded up so that a row touches as few cache lines as it can.
    unsigned row_size_;
    bool use_avx2_;
    std::uint64_t* words_ = nullptr;
    std::vector<Progress> progress_;
};

}  // namespace portico::hints
