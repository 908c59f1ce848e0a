#include "portico/base/pool.hpp"

namespace portico::pool {

// Out of line even in a unity build, where GCC would take them for a mismatched new and delete.
[[gnu::noinline]] void* detail::from_malloc(std::size_t size) {
    return ::operator new(size);
}

[[gnu::noinline]] void detail::to_malloc(void* memory) noexcept {
    ::operator delete(memory);
}

void trim() noexcept {
    for (detail::FreeList& list : detail::free_lists) {
        while (list.first != nullptr) detail::to_malloc(std::exchange(list.first, list.first->next));
        list = {};
    }
}

bool review(std::size_t most_items) noexcept {
    for (std::size_t above = 0; above < largest_pooled_size;) {
        const detail::SizeClass size_class = detail::class_of(above + 1);
        const auto size = static_cast<std::uint32_t>(above = size_class.size);
        detail::FreeList& list = detail::free_lists[size_class.index];
        for (; list.unused > 0; list.unused -= size, list.bytes -= size) {
            if (most_items-- == 0) return false;
            detail::to_malloc(std::exchange(list.first, list.first->next));
        }
    }
    for (detail::FreeList& list : detail::free_lists) list.unused = list.bytes;
    return true;
}

std::size_t idle_bytes() noexcept {
    std::size_t total = 0;
    for (const detail::FreeList& list : detail::free_lists) total += list.bytes;
    return total;
}

}  // namespace portico::pool
