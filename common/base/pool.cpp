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
        list.bytes = 0;
    }
}

}  // namespace portico::pool
