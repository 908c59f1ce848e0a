#include "portico/hints/counting_filter.hpp"

#include <algorithm>
#include <bit>

#include "placement.hpp"

namespace portico::hints {
namespace {

constexpr std::uint8_t saturated = UINT8_MAX;

}  // namespace

CountingFilter::CountingFilter(std::size_t size, std::size_t log_capacity)
    : words_(words_in(size)), counters_(size * 8), log_(std::max<std::size_t>(log_capacity, 1)) {}

void CountingFilter::add(KeyHash key) noexcept {
    const std::uint32_t index = word_of(key, static_cast<std::uint32_t>(words_.size()));
    const std::uint64_t mask = mask_of(key);
    for (std::uint64_t left = mask; left != 0; left &= left - 1) {
        std::uint8_t& counter = counters_[std::size_t{index} * 64 + std::countr_zero(left)];
        if (counter != saturated && ++counter == saturated) ++saturated_counters_;
    }
    change_word(index, words_[index] | mask);
}

void CountingFilter::remove(KeyHash key) noexcept {
    // An unpaired call must not wrap a counter.
    if (!contains(key)) return;
    const std::uint32_t index = word_of(key, static_cast<std::uint32_t>(words_.size()));
    std::uint64_t word = words_[index];
    for (std::uint64_t left = mask_of(key); left != 0; left &= left - 1) {
        const int bit = std::countr_zero(left);
        std::uint8_t& counter = counters_[std::size_t{index} * 64 + bit];
        if (counter != saturated && --counter == 0) word &= ~(std::uint64_t{1} << bit);
    }
    change_word(index, word);
}

bool CountingFilter::contains(KeyHash key) const noexcept {
    return (mask_of(key) & ~words_[word_of(key, static_cast<std::uint32_t>(words_.size()))]) == 0;
}

double CountingFilter::fill() const noexcept {
    return static_cast<double>(bits_set_) / static_cast<double>(counters_.size());
}

void CountingFilter::change_word(std::uint32_t index, std::uint64_t value) noexcept {
    if (words_[index] == value) return;
    bits_set_ = bits_set_ + std::popcount(value) - std::popcount(words_[index]);
    words_[index] = value;
    log_[sequence_++ % log_.size()] = index;
}

}  // namespace portico::hints
