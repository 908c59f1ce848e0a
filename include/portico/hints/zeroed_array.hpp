// An array of numbers that begin as zero. A large one takes memory and time only where it is written, so
// making it does not hold up the thread.
#pragma once

#include <cstdlib>
#include <memory>
#include <new>
#include <span>

namespace portico::hints {

template <typename Number>
class ZeroedArray {
  public:
    // Throws std::bad_alloc.
    explicit ZeroedArray(std::size_t size)
        : numbers_(size == 0 ? nullptr : static_cast<Number*>(std::calloc(size, sizeof(Number)))),
          size_(size) {
        if (size != 0 && !numbers_) throw std::bad_alloc();
    }

    Number& operator[](std::size_t index) const noexcept { return numbers_.get()[index]; }
    std::span<const Number> all() const noexcept { return {numbers_.get(), size_}; }
    std::size_t size() const noexcept { return size_; }
    bool empty() const noexcept { return size_ == 0; }

  private:
    struct Free {
        void operator()(Number* numbers) const noexcept { std::free(numbers); }
    };

    std::unique_ptr<Number, Free> numbers_;
    std::size_t size_;
};

}  // namespace portico::hints
