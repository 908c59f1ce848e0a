// How one node's keys are laid out in 64-bit words. Nodes and accelerators must agree: a change here needs a
// new message version.
//
// In a Bloom filter a key sets a few bits of one word. In a directory its whole hash takes a word of one
// bucket.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include "portico/hints/key_hash.hpp"

namespace portico::hints {

enum class Scheme : std::uint8_t { bloom, directory };

// What an accelerator takes: hints of one size, or of whatever size each node has.
enum class Sizes : std::uint8_t { fixed, any };

// The number of changes that a node's hints have seen. A push is labelled with the last that its sender had
// applied.
using Label = std::uint64_t;

class Shape {
  public:
    static constexpr std::uint32_t bucket_words = 32;
    static constexpr std::size_t max_size = std::size_t{1} << 30;

    // Throws Error.
    explicit Shape(std::size_t size, Scheme scheme = Scheme::bloom, unsigned bits_per_key = 8);
    Shape with_size(std::size_t size) const { return Shape(size, scheme_, bits_per_key_); }
    static bool is_valid_size(std::size_t size, Scheme scheme) noexcept;

    std::size_t size() const noexcept { return words_ * sizeof(std::uint64_t); }
    Scheme scheme() const noexcept { return scheme_; }
    std::uint32_t words() const noexcept { return words_; }
    unsigned bits_per_key() const noexcept { return bits_per_key_; }

    // From the hash's high 36 bits, which leaves room for the product with 2^27 words. With n times
    // as many words, each word's or bucket's keys are spread over n neighbours.
    std::uint32_t word_of(KeyHash key) const noexcept {
        return static_cast<std::uint32_t>((key.value >> 28) * words_ >> 36);
    }
    // Its first word.
    std::uint32_t bucket_of(KeyHash key) const noexcept { return word_of(key) / bucket_words * bucket_words; }

    // From the hash's low 24 bits, each in a part of the word that is its own. Bits drawn from the whole word
    // would sometimes coincide, which makes for more false hits.
    unsigned bit_of(KeyHash key, unsigned number) const noexcept { return bit_in(key, number, part_bits_); }
    std::uint64_t mask_of(KeyHash key) const noexcept {
        // The usual case unrolls.
        return bits_per_key_ == 8 ? mask_in(key, 8, 3) : mask_in(key, bits_per_key_, part_bits_);
    }

    friend bool operator==(const Shape&, const Shape&) = default;

  private:
    static unsigned bit_in(KeyHash key, unsigned number, unsigned part_bits) noexcept {
        return number << part_bits |
               (static_cast<unsigned>(key.value >> part_bits * number) & ((1U << part_bits) - 1));
    }
    static std::uint64_t mask_in(KeyHash key, unsigned count, unsigned part_bits) noexcept {
        std::uint64_t mask = 0;
#pragma GCC unroll 8
        for (unsigned number = 0; number < count; ++number)
            mask |= std::uint64_t{1} << bit_in(key, number, part_bits);
        return mask;
    }

    Scheme scheme_;
    std::uint32_t words_;
    unsigned bits_per_key_;
    unsigned part_bits_;
};

// A key has come, or has gone.
struct Update {
    KeyHash key;
    // 0 if it has come. Otherwise bit n says that the key's nth bit is now clear; a directory sets them all.
    std::uint8_t cleared = 0;

    friend bool operator==(const Update&, const Update&) = default;
};

}  // namespace portico::hints
