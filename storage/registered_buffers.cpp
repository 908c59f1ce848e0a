#include "registered_buffers.hpp"

#include <sys/mman.h>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico::storage {
namespace {

struct BufferClass {
    std::size_t size;
    std::size_t sixteenths_of_region;
};

// The largest holds a write, or a slice of the default size as the index rounds it.
constexpr std::array<BufferClass, 4> buffer_classes{
    {{16 * config::kib, 2}, {64 * config::kib, 2}, {320 * config::kib, 2}, {1160 * config::kib, 10}}};

}  // namespace

struct RegisteredBuffers::Region : Counted<Region>, Pinned {
    explicit Region(std::span<char> mapped) : memory(mapped) {
        char* next = memory.data();
        for (std::size_t i = 0; i < buffer_classes.size(); ++i) {
            const auto [size, share] = buffer_classes[i];
            for (std::size_t count = memory.size() / 16 * share / size; count > 0; --count, next += size)
                idle[i].push_back(next);
        }
    }
    ~Region() { ::munmap(memory.data(), memory.size()); }

    std::span<char> memory;
    std::array<std::vector<char*>, buffer_classes.size()> idle;
};

struct RegisteredBuffers::Lease : io::Block, Pooled {
    Lease(Ref<Region> from, std::size_t size_class)
        : io::Block{[](io::Block* block) noexcept { delete static_cast<Lease*>(block); }, 0,
                    static_cast<std::uint32_t>(buffer_classes[size_class].size)},
          region(std::move(from)),
          idle(region->idle[size_class]),
          memory(idle.back()) {
        idle.pop_back();
    }
    ~Lease() { idle.push_back(memory); }

    Ref<Region> region;
    std::vector<char*>& idle;
    char* memory;
};

RegisteredBuffers::RegisteredBuffers(io::Ring& ring, std::size_t size) : ring_(ring) {
    if (size == 0) return;
    void* const memory = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw Error("cannot allocate store.registered_buffers: {}", errno_text(errno));
    // Huge pages let a large request reach the device in one piece.
    ::madvise(memory, size, MADV_HUGEPAGE);
    const auto region = make_ref<Region>(std::span(static_cast<char*>(memory), size));
    if (const int error = ring_.register_memory(region->memory); error != 0) {
        log::info("the store's buffers are not registered: {} (see `ulimit -l`)", errno_text(error));
        return;
    }
    region_ = region;
}

RegisteredBuffers::~RegisteredBuffers() {
    if (region_) ring_.unregister_memory();
}

std::size_t RegisteredBuffers::size() const noexcept {
    return region_ ? region_->memory.size() : 0;
}

Buffer RegisteredBuffers::allocate(std::size_t size) {
    size = round_up(size, block_size);
    for (std::size_t i = 0; region_ && i < buffer_classes.size(); ++i) {
        if (size > buffer_classes[i].size) continue;
        if (region_->idle[i].empty()) break;
        auto* const lease = new Lease(region_, i);
        return {io::BlockRef(lease), {lease->memory, size}};
    }
    return Buffer::allocate(size);
}

}  // namespace portico::storage
