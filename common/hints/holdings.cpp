#include "portico/hints/holdings.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "bucket.hpp"
#include "portico/base/pointer_table.hpp"
#include "sample.hpp"

namespace portico::hints {
namespace {

constexpr std::uint8_t full_counter = UINT8_MAX;
constexpr std::uint8_t every_bit = UINT8_MAX;

std::uint64_t union_of(std::span<const std::uint64_t> words) {
    return std::reduce(words.begin(), words.end(), std::uint64_t{0}, std::bit_or());
}

}  // namespace

Holdings::Holdings(const Shape& shape)
    : shape_(shape),
      words_(shape.words()),
      counters_(shape.scheme() == Scheme::bloom ? words_.size() * 64 : 0) {}

std::uint8_t& Holdings::counter(KeyHash key, unsigned number) noexcept {
    return counters_[std::size_t{shape_.word_of(key)} * 64 + shape_.bit_of(key, number)];
}

void Holdings::prefetch(KeyHash key) const noexcept {
    const std::size_t word = shape_.word_of(key);
    portico::prefetch(&words_[word]);
    if (counters_.empty()) return;
    portico::prefetch(&counters_[word * 64]);
    portico::prefetch(&counters_[word * 64 + 63]);
}

std::optional<Update> Holdings::add(KeyHash key) noexcept {
    ++keys_;
    if (shape_.scheme() == Scheme::directory) {
        Bucket bucket(&words_[shape_.bucket_of(key)]);
        const bool had_overflowed = bucket.overflowed();
        taken_ += bucket.add(key) ? 1 : 0;
        saturated_ += bucket.overflowed() != had_overflowed ? 1 : 0;
        return Update{key};
    }
    for (unsigned number = 0; number < shape_.bits_per_key(); ++number) {
        std::uint8_t& count = counter(key, number);
        if (count != full_counter && ++count == full_counter) ++saturated_;
    }
    std::uint64_t& word = words_[shape_.word_of(key)];
    const std::uint64_t fresh = shape_.mask_of(key) & ~word;
    word |= fresh;
    taken_ += std::popcount(fresh);
    return fresh != 0 ? std::optional(Update{key}) : std::nullopt;
}

std::optional<Update> Holdings::remove(KeyHash key) noexcept {
    keys_ -= keys_ > 0 ? 1 : 0;
    if (shape_.scheme() == Scheme::directory) {
        Bucket bucket(&words_[shape_.bucket_of(key)]);
        taken_ -= bucket.remove(key) ? 1 : 0;
        lost_removals_ += bucket.overflowed() ? 1 : 0;
        return Update{key, every_bit};
    }
    // An unpaired call must not wrap a counter.
    if (correction(key)) return std::nullopt;
    bool lost = false;
    for (unsigned number = 0; number < shape_.bits_per_key(); ++number) {
        std::uint8_t& count = counter(key, number);
        lost = lost || count == full_counter;
        if (count == full_counter || --count > 0) continue;
        words_[shape_.word_of(key)] &= ~(std::uint64_t{1} << shape_.bit_of(key, number));
        --taken_;
    }
    lost_removals_ += lost ? 1 : 0;
    return correction(key);
}

std::optional<Update> Holdings::correction(KeyHash key) noexcept {
    Update update{key};
    if (shape_.scheme() == Scheme::directory) {
        if (!Bucket(&words_[shape_.bucket_of(key)]).lists(key)) update.cleared = every_bit;
    } else {
        for (unsigned number = 0; number < shape_.bits_per_key(); ++number)
            update.cleared |= counter(key, number) == 0 ? 1U << number : 0;
    }
    return update.cleared != 0 ? std::optional(update) : std::nullopt;
}

void Holdings::fold_words(const Shape& folded, std::uint32_t first,
                          std::span<std::uint64_t> words) const noexcept {
    const std::size_t factor = shape_.words() / folded.words();
    const auto source = words_.all().subspan(first * factor, words.size() * factor);
    if (factor == 1) {
        std::ranges::copy(source, words.begin());
        return;
    }
    std::ranges::fill(words, 0);
    if (shape_.scheme() == Scheme::bloom) {
        for (std::size_t index = 0; index < words.size(); ++index)
            words[index] = union_of(source.subspan(index * factor, factor));
        return;
    }
    for (std::size_t index = 0; index < source.size(); index += Shape::bucket_words) {
        Bucket(&words[index / Shape::bucket_words / factor * Shape::bucket_words]).merge(&source[index]);
    }
}

std::optional<Update> Holdings::fold_update(const Shape& folded, Update update) const noexcept {
    if (update.cleared == 0 || folded == shape_ || shape_.scheme() == Scheme::directory) return update;
    const std::size_t factor = shape_.words() / folded.words();
    const std::uint64_t word = union_of(words().subspan(folded.word_of(update.key) * factor, factor));
    for (unsigned number = 0; number < shape_.bits_per_key(); ++number) {
        if ((word >> shape_.bit_of(update.key, number) & 1) != 0) update.cleared &= ~(1U << number);
    }
    return update.cleared != 0 ? std::optional(update) : std::nullopt;
}

double Holdings::false_hit_rate() const noexcept {
    return sample_false_hit_rate(shape_, [this](std::uint32_t index) { return words_[index]; });
}

double Holdings::fill() const noexcept {
    return static_cast<double>(taken_) /
           static_cast<double>(counters_.empty() ? words_.size() : counters_.size());
}

}  // namespace portico::hints
