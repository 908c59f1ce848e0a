// Memory that io_uring has pinned once, rather than for every request. It is cut into buffers of a few sizes.
// A buffer that has been read into goes to a socket by reference, so slow peers can use them all up: further
// ones then come from the heap.
#pragma once

#include <array>
#include <vector>

#include "device.hpp"
#include "portico/base/counted.hpp"
#include "portico/io/ring.hpp"

namespace portico::storage {

class RegisteredBuffers : Pinned {
  public:
    // If the kernel refuses, that is logged and every buffer comes from the heap.
    RegisteredBuffers(io::Ring& ring, std::size_t size);
    // Buffers may outlive it.
    ~RegisteredBuffers();

    Buffer allocate(std::size_t size);
    std::size_t size() const noexcept;

  private:
    struct Region;
    struct Lease;

    io::Ring& ring_;
    Ref<Region> region_;
};

}  // namespace portico::storage
