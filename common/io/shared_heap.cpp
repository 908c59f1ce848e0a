#include "portico/io/shared_heap.hpp"

#include <fcntl.h>

#include <boost/interprocess/managed_external_buffer.hpp>

#include "portico/base/error.hpp"

namespace portico::io {
namespace {

constinit thread_local const SharedHeap* heap_in_use = nullptr;

}  // namespace

struct SharedHeap::Allocator : boost::interprocess::managed_external_buffer {
    using basic_managed_external_buffer::basic_managed_external_buffer;
};

bool SharedHeap::takes(std::size_t size) noexcept {
    return size >= least_loan && heap_in_use != nullptr;
}

SharedHeap::SharedHeap(std::size_t size)
    : file_(::memfd_create("portico-heap", MFD_CLOEXEC | MFD_ALLOW_SEALING)) {
    if (file_ && ::ftruncate(file_.get(), static_cast<off_t>(size)) == 0)
        mapping_ = Mapping::shared(file_.get(), size);
    if (!mapping_ ||
        ::fcntl(file_.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_FUTURE_WRITE | F_SEAL_SEAL) != 0)
        throw Error("cannot make {} bytes of shared memory: {}", size, errno_text(errno));
    allocator_ = std::make_unique<Allocator>(boost::interprocess::create_only, mapping_.data(), size);
}

SharedHeap::~SharedHeap() {
    if (heap_in_use == this) heap_in_use = nullptr;
}

void SharedHeap::put_to_use() noexcept {
    heap_in_use = this;
    use_block_memory(*this);
}

void* SharedHeap::allocate(std::size_t size) noexcept {
    return size >= least_loan ? allocator_->allocate(size, std::nothrow) : nullptr;
}

void SharedHeap::free(void* memory) noexcept {
    allocator_->deallocate(memory);
}

}  // namespace portico::io
