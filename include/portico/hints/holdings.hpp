// What a node holds, in the form of its hints. A Bloom filter has a one-byte counter for each bit, so that
// keys can be removed.
#pragma once

#include <optional>
#include <span>

#include "portico/hints/shape.hpp"
#include "portico/hints/zeroed_array.hpp"

namespace portico::hints {

class Holdings {
  public:
    explicit Holdings(const Shape& shape);

    // Each gives the update that others need, if any. A remove() pairs with an earlier add().
    std::optional<Update> add(KeyHash key) noexcept;
    std::optional<Update> remove(KeyHash key) noexcept;
    // For one who has taken the key for present.
    std::optional<Update> correction(KeyHash key) noexcept;

    // An add() or a remove() is about to follow.
    void prefetch(KeyHash key) const noexcept;

    const Shape& shape() const noexcept { return shape_; }
    std::span<const std::uint64_t> words() const noexcept { return words_.all(); }
    // The next two *fold* the hints: they give what the same keys would make of a shape whose size divides
    // this one's. `first` and the number of words are whole buckets of a directory.
    void fold_words(const Shape& folded, std::uint32_t first, std::span<std::uint64_t> words) const noexcept;
    // Nothing if other keys still need all that it cleared.
    std::optional<Update> fold_update(const Shape& folded, Update update) const noexcept;
    // The share of absent keys that these hints say yes to, from a sample.
    double false_hit_rate() const noexcept;
    // The share of bits that are set, or of a directory's words that are taken.
    double fill() const noexcept;
    // Counters that have reached 255, or buckets that have overflowed. They say yes for good.
    std::size_t saturated() const noexcept { return saturated_; }
    // Removals that met one of them.
    std::size_t lost_removals() const noexcept { return lost_removals_; }
    std::size_t keys() const noexcept { return keys_; }
    std::size_t memory() const noexcept { return words_.size() * sizeof(std::uint64_t) + counters_.size(); }

  private:
    std::uint8_t& counter(KeyHash key, unsigned number) noexcept;

    Shape shape_;
    ZeroedArray<std::uint64_t> words_;
    ZeroedArray<std::uint8_t> counters_;
    std::size_t taken_ = 0;
    std::size_t saturated_ = 0;
    std::size_t lost_removals_ = 0;
    std::size_t keys_ = 0;
};

}  // namespace portico::hints
