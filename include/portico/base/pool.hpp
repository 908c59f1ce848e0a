// Per-thread free lists by size class, so that a request in steady state never reaches malloc.
// Memory may be freed on any thread. Under AddressSanitizer every call goes to malloc, to keep faults
// visible.
#pragma once

#include <cstddef>
#include <deque>
#include <string>
#include <vector>

namespace portico {

namespace pool {

inline constexpr std::size_t largest_pooled_size = std::size_t{128} << 10;
// What one thread keeps idle in one size class; more goes back to malloc.
inline constexpr std::size_t idle_bytes_per_class = std::size_t{16} << 20;

// The size that a request for `size` bytes really takes: at most a quarter more.
std::size_t rounded_size(std::size_t size) noexcept;
void* allocate(std::size_t size);
void free(void* memory, std::size_t size) noexcept;
// Returns this thread's idle memory to malloc.
void trim() noexcept;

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
