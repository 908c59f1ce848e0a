#include "dataplane/port/device_memory.hpp"

#include <fmt/core.h>
#include <rte_mbuf.h>
#include <rte_memzone.h>

#include <boost/interprocess/managed_external_buffer.hpp>

#include "dataplane/port/eal.hpp"

namespace portico::port {

// Stands before each block.
struct alignas(16) DeviceMemory::Header {
    rte_mbuf_ext_shared_info shared;
    DeviceMemory* owner;
    Header* next_returned = nullptr;

    static void come_back(void* /*bytes*/, void* self) noexcept {
        auto* const header = static_cast<Header*>(self);
        std::atomic<Header*>& list = header->owner->returned_;
        header->next_returned = list.load(std::memory_order_relaxed);
        while (!list.compare_exchange_weak(header->next_returned, header, std::memory_order_release))
            continue;
    }
};

struct DeviceMemory::Heap : boost::interprocess::managed_external_buffer {
    using basic_managed_external_buffer::basic_managed_external_buffer;
};

DeviceMemory::DeviceMemory(std::size_t size) {
    constexpr std::size_t least = 4 * config::mib;
    static std::size_t zones_made = 0;
    const std::string name = fmt::format("blocks{}", zones_made++);
    const rte_memzone* zone = nullptr;
    {
        const Eal::QuietScope quiet;
        for (; zone == nullptr && size >= least; size = size / 4 * 3)
            zone = ::rte_memzone_reserve(name.c_str(), size, SOCKET_ID_ANY, 0);
    }
    if (zone == nullptr) return;
    begin_ = static_cast<char*>(zone->addr);
    size_ = zone->len;
    heap_ = std::make_unique<Heap>(boost::interprocess::create_only, begin_, size_);
    if (::rte_eal_has_hugepages() == 0 && ::rte_eal_iova_mode() == RTE_IOVA_VA) return;
    page_size_ = zone->hugepage_sz;
    for (char* page = static_cast<char*>(RTE_PTR_ALIGN_FLOOR(zone->addr, page_size_)); page < begin_ + size_;
         page += page_size_)
        page_addresses_.push_back(::rte_mem_virt2iova(page));
}

// The zone is left to DPDK's end: freeing it would write zeros to pages that were never used.
DeviceMemory::~DeviceMemory() = default;

void* DeviceMemory::allocate(std::size_t size) noexcept {
    if (!heap_) return nullptr;
    if (returned_.load(std::memory_order_relaxed) != nullptr) take_back_returned();
    void* const memory = heap_->allocate(sizeof(Header) + size, std::nothrow);
    if (memory == nullptr) return nullptr;
    return new (memory) Header{{Header::come_back, memory, 1}, this} + 1;
}

void DeviceMemory::free(void* memory) noexcept {
    Header* const header = static_cast<Header*>(memory) - 1;
    if (rte_mbuf_ext_refcnt_update(&header->shared, -1) == 0) heap_->deallocate(header);
}

void DeviceMemory::take_back_returned() noexcept {
    for (Header* header = returned_.exchange(nullptr, std::memory_order_acquire); header != nullptr;)
        heap_->deallocate(std::exchange(header, header->next_returned));
}

std::uint64_t DeviceMemory::device_address(const char* at) const noexcept {
    const auto address = reinterpret_cast<std::uintptr_t>(at);
    if (page_addresses_.empty()) return address;
    const std::uintptr_t first_page = reinterpret_cast<std::uintptr_t>(begin_) / page_size_;
    return page_addresses_[address / page_size_ - first_page] + address % page_size_;
}

// Pages need not be adjacent. An IOMMU hides that, but not from the cards that a hypervisor emulates.
bool DeviceMemory::can_attach(std::string_view bytes) const noexcept {
    const auto page_of = [this](const char* at) { return reinterpret_cast<std::uintptr_t>(at) / page_size_; };
    return bytes.data() >= begin_ && bytes.data() < begin_ + size_ &&
           (page_addresses_.empty() || page_of(bytes.data()) == page_of(&bytes.back()));
}

void DeviceMemory::attach(rte_mbuf* mbuf, io::Block* block, std::string_view bytes) noexcept {
    Header* const header = reinterpret_cast<Header*>(block) - 1;
    rte_mbuf_ext_refcnt_update(&header->shared, 1);
    rte_pktmbuf_attach_extbuf(mbuf, const_cast<char*>(bytes.data()), device_address(bytes.data()),
                              static_cast<std::uint16_t>(bytes.size()), &header->shared);
}

std::size_t DeviceMemory::used() const noexcept {
    return heap_ ? size_ - heap_->get_free_memory() : 0;
}

}  // namespace portico::port
