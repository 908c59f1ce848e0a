// Per-thread free lists by size class, so that a request in steady state never reaches malloc.
// Memory may be freed on any thread. Under AddressSanitizer every call goes to malloc, to keep faults
// visible.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <utility>
#include <vector>

namespace portico {

namespace pool {

inline constexpr std::size_t largest_pooled_size = std::size_t{128} << 10;
// What one thread keeps idle in one size class; more goes back to malloc.
inline constexpr std::size_t idle_bytes_per_class = std::size_t{16} << 20;

// Inline, because a size is mostly a constant, and its class then is too.
namespace detail {

#ifdef __SANITIZE_ADDRESS__
inline constexpr bool pooling = false;
#else
inline constexpr bool pooling = true;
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
    std::uint32_t bytes = 0;
    // The least that `bytes` has been since the last review.
    std::uint32_t unused = 0;
};

inline constinit thread_local std::array<FreeList, class_of(largest_pooled_size).index + 1> free_lists{};

void* from_malloc(std::size_t size);
void to_malloc(void* memory) noexcept;

}  // namespace detail

// The size that a request for `size` bytes really takes: at most a quarter more.
constexpr std::size_t rounded_size(std::size_t size) noexcept {
    return size > largest_pooled_size ? size : detail::class_of(size).size;
}

inline void* allocate(std::size_t size) {
    if (!detail::pooling || size > largest_pooled_size) return detail::from_malloc(size);
    const detail::SizeClass size_class = detail::class_of(size);
    detail::FreeList& list = detail::free_lists[size_class.index];
    if (list.first == nullptr) return detail::from_malloc(size_class.size);
    list.bytes -= static_cast<std::uint32_t>(size_class.size);
    list.unused = std::min(list.unused, list.bytes);
    return std::exchange(list.first, list.first->next);
}

inline void free(void* memory, std::size_t size) noexcept {
    if (!detail::pooling || size > largest_pooled_size) return detail::to_malloc(memory);
    const detail::SizeClass size_class = detail::class_of(size);
    detail::FreeList& list = detail::free_lists[size_class.index];
    if (list.bytes >= idle_bytes_per_class) return detail::to_malloc(memory);
    list.first = new (memory) detail::IdleItem{list.first};
    list.bytes += static_cast<std::uint32_t>(size_class.size);
}

// Returns this thread's idle memory to malloc.
void trim() noexcept;
// Returns what has lain idle since the last review, or each class would stay at its own peak for ever. It
// stops after `most_items`, and then gives false.
bool review(std::size_t most_items) noexcept;
std::size_t idle_bytes() noexcept;

}  // namespace pool

// Derive from this to make `new` and `delete` use the pool.
struct Pooled {
    // NOLINTNEXTLINE(misc-new-delete-overloads): the sized form below is its match.
    static void* operator new(std::size_t size) { return pool::allocate(size); }
    static void operator delete(void* memory, std::size_t size) noexcept { pool::free(memory, size); }
};

template <typename T>
struct PoolAllocator {
    using value_type = T;

    PoolAllocator() = default;
    template <typename Other>
    PoolAllocator(const PoolAllocator<Other>& /*other*/) noexcept {}

    // NOLINTBEGIN(bugprone-sizeof-expression): T may well be a pointer.
    T* allocate(std::size_t count) { return static_cast<T*>(pool::allocate(count * sizeof(T))); }
    void deallocate(T* memory, std::size_t count) noexcept { pool::free(memory, count * sizeof(T)); }
    // NOLINTEND(bugprone-sizeof-expression)

    friend bool operator==(const PoolAllocator&, const PoolAllocator&) = default;
};

using PoolString = std::basic_string<char, std::char_traits<char>, PoolAllocator<char>>;
template <typename T>
using PoolVector = std::vector<T, PoolAllocator<T>>;
template <typename T>
using PoolDeque = std::deque<T, PoolAllocator<T>>;

}  // namespace portico
