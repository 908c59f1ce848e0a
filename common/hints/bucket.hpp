// One bucket of a directory: 31 hashes and a mark. Any thread may add to it, and one may remove.
//
// A hash that finds no room sets the mark, and the bucket then answers yes to everything. Like a counter that
// has saturated, it stays so until the node rebuilds its hints.
#pragma once

#include <atomic>

#include "portico/hints/shape.hpp"

namespace portico::hints {

// Every access is relaxed: a word stands for itself, and publishes no other memory.
inline std::uint64_t load_word(std::uint64_t& word) noexcept {
    return std::atomic_ref(word).load(std::memory_order_relaxed);
}

class Bucket {
  public:
    explicit Bucket(std::uint64_t* words) noexcept : words_(words) {}

    bool overflowed() const noexcept { return load_word(words_[slots]) != 0; }
    bool lists(KeyHash key) const noexcept {
        bool found = false;
        for (unsigned i = 0; i < slots; ++i) found |= load_word(words_[i]) == entry_for(key);
        return found;
    }

    // Whether it took a slot. Two threads may each give the key one.
    bool add(KeyHash key) noexcept {
        if (lists(key)) return false;
        for (unsigned i = 0; i < slots; ++i) {
            std::uint64_t empty = 0;
            if (load_word(words_[i]) == 0 && std::atomic_ref(words_[i]).compare_exchange_strong(
                                                 empty, entry_for(key), std::memory_order_relaxed))
                return true;
        }
        std::atomic_ref(words_[slots]).store(1, std::memory_order_relaxed);
        return false;
    }

    // Whether it had a slot.
    bool remove(KeyHash key) noexcept {
        bool found = false;
        for (unsigned i = 0; i < slots; ++i) {
            if (load_word(words_[i]) != entry_for(key)) continue;
            std::atomic_ref(words_[i]).store(0, std::memory_order_relaxed);
            found = true;
        }
        return found;
    }

    // Adds all that another bucket says yes to. No other thread may use either.
    void merge(const std::uint64_t* other) noexcept {
        for (unsigned i = 0; i < slots; ++i) {
            if (other[i] != 0) add({other[i]});
        }
        words_[slots] |= other[slots];
    }

  private:
    static constexpr unsigned slots = Shape::bucket_words - 1;
    static std::uint64_t entry_for(KeyHash key) noexcept { return key.value == 0 ? 1 : key.value; }

    std::uint64_t* words_;
};

}  // namespace portico::hints
