// Figures from the first words of one node's hints. Keys are spread evenly, so those stand for all.
#pragma once

#include <algorithm>

#include "portico/hints/shape.hpp"

namespace portico::hints {

inline constexpr std::uint32_t sample_size = 4096;

// `word_at` gives the word with an index.
template <typename WordAt>
double sample_fill(const Shape& shape, const WordAt& word_at) {
    const std::uint32_t words = std::min(shape.words(), sample_size);
    double filled = 0;
    for (std::uint32_t index = 0; index < words; ++index) {
        const std::uint64_t bits = word_at(index);
        filled +=
            shape.scheme() == Scheme::bloom ? std::popcount(bits) / 64.0 : static_cast<double>(bits != 0);
    }
    return filled / words;
}

// The chance that an absent key finds its bit set in every part of this word.
inline double chance_of_match(std::uint64_t word, unsigned parts) {
    const unsigned part_size = 64 / parts;
    const std::uint64_t part_mask = ~std::uint64_t{0} >> (64 - part_size);
    double chance = 1;
    for (unsigned part = 0; part < parts && chance > 0; ++part)
        chance *= std::popcount(word >> part * part_size & part_mask) / static_cast<double>(part_size);
    return chance;
}

template <typename WordAt>
double sample_false_hit_rate(const Shape& shape, const WordAt& word_at) {
    const bool is_bloom = shape.scheme() == Scheme::bloom;
    const std::uint32_t step = is_bloom ? 1 : Shape::bucket_words;
    const std::uint32_t places = std::min(shape.words() / step, sample_size);
    double matches = 0;
    for (std::uint32_t place = 1; place <= places; ++place) {
        // A bucket's last word is its mark of overflow.
        const std::uint64_t word = word_at(place * step - 1);
        if (word != 0) matches += is_bloom ? chance_of_match(word, shape.bits_per_key()) : 1;
    }
    return matches / places;
}

}  // namespace portico::hints
