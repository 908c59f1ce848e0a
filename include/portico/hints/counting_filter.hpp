// What a node holds, as a Bloom filter with a counter for each bit so that keys can be removed.
// A key sets 8 bits of one 64-bit word.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/hints/key_hash.hpp"

namespace portico::hints {

// The number of changes that a filter's words have seen.
using Sequence = std::uint64_t;

// Belongs to one thread.
class CountingFilter : Pinned {
  public:
    // `size` is that of the plain filter in bytes: a multiple of 8, at most 1 GiB, or it throws an Error. The
    // counters take 8 times as much. A Feed that falls more than `log_capacity` changes behind starts afresh.
    explicit CountingFilter(std::size_t size, std::size_t log_capacity = 65536);

    // Each remove() must pair with an earlier add(). For a newer version of an object, add before removing:
    // that causes no update.
    void add(KeyHash key) noexcept;
    void remove(KeyHash key) noexcept;
    bool contains(KeyHash key) const noexcept;

    std::span<const std::uint64_t> words() const noexcept { return words_; }
    Sequence sequence() const noexcept { return sequence_; }
    // The share of bits that are set.
    double fill() const noexcept;
    // Counters that reached 255. Their bits stay set for good.
    std::size_t saturated_counters() const noexcept { return saturated_counters_; }

  private:
    friend class Feed;
    void change_word(std::uint32_t index, std::uint64_t value) noexcept;

    std::vector<std::uint64_t> words_;
    std::vector<std::uint8_t> counters_;
    // A ring: change n was to the word log_[n % log_.size()].
    std::vector<std::uint32_t> log_;
    Sequence sequence_ = 0;
    std::size_t bits_set_ = 0;
    std::size_t saturated_counters_ = 0;
};

}  // namespace portico::hints
