#include "portico/base/pool.hpp"

#include <array>
#include <bit>
#include <new>
#include <utility>

namespace portico::pool {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr bool pooling = false;
#else
constexpr bool pooling = true;
#endif

struct SizeClass {
    std::size_t index;
    std::size_t size;
};

// Steps of 16 bytes up to 128, then four steps per doubling.
constexpr SizeClass class_of(std::size_t size) {
    const std::size_t last = size == 0 ? 0 : size - 1;
    if (last < 128) return {last >> 4, (last | 15) + 1};
    const auto shift = static_cast<std::size_t>(std::bit_width(last)) - 3;
    const std::size_t step = last >> shift;
    return {(shift - 4) * 4 + step, (step + 1) << shift};
}

struct IdleItem {
    IdleItem* next;
};

struct FreeList {
    IdleItem* first = nullptr;
    std::size_t bytes = 0;
};

constinit thread_local std::array<FreeList, class_of(largest_pooled_size).index + 1> free_lists{};

}  // namespace

std::size_t rounded_size(std::size_t size) noexcept {
    return size > largest_pooled_size ? size : class_of(size).size;
}

void* allocate(std::size_t size) {
    if (!pooling || size > largest_pooled_size) return ::operator new(size);
    const SizeClass size_class = class_of(size);
    FreeList& list = free_lists[size_class.index];
    if (list.first == nullptr) return ::operator new(size_class.size);
    list.bytes -= size_class.size;
    return std::exchange(list.first, list.first->next);
}

void free(void* memory, std::size_t size) noexcept {
    if (pooling && size <= largest_pooled_size) {
        const SizeClass size_class = class_of(size);
        FreeList& list = free_lists[size_class.index];
        if (list.bytes < idle_bytes_per_class) {
            list.first = new (memory) IdleItem{list.first};
            list.bytes += size_class.size;
            return;
        }
    }
    ::operator delete(memory);
}

void trim() noexcept {
    for (FreeList& list : free_lists) {
        while (list.first != nullptr) ::operator delete(std::exchange(list.first, list.first->next));
        list.bytes = 0;
    }
}

}  // namespace portico::pool
