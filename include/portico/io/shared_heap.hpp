// Memory for a thread's large blocks that other processes can map, but only to read. A shared-memory stream
// lends bytes that lie here to its other end, instead of copying them.
#pragma once

#include <memory>

#include "portico/base/file_descriptor.hpp"
#include "portico/base/list.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/mapping.hpp"

namespace portico::io {

class SharedHeap final : public BlockMemory, Pinned {
  public:
    // Less is quicker to copy.
    static constexpr std::size_t least_loan = std::size_t{32} << 10;

    // Whether this thread's blocks of that size come from such a heap.
    static bool takes(std::size_t size) noexcept;

    // Its pages take memory from when they are first used. Throws Error.
    explicit SharedHeap(std::size_t size);
    ~SharedHeap();

    // From now on it is this thread's block memory, and must outlive the thread's blocks.
    void put_to_use() noexcept;
    int descriptor() const noexcept { return file_.get(); }
    std::string_view bytes() const noexcept { return mapping_.bytes(); }

    void* allocate(std::size_t size) noexcept override;
    void free(void* memory) noexcept override;

  private:
    struct Allocator;

    FileDescriptor file_;
    Mapping mapping_;
    std::unique_ptr<Allocator> allocator_;
};

}  // namespace portico::io
