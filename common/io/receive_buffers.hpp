// Buffers that all of a ring's sockets share. The kernel picks one when bytes arrive, so a socket that waits
// holds none.
#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "portico/io/ring.hpp"

namespace portico::io::detail {

class ReceiveBuffers : Pinned {
  public:
    explicit ReceiveBuffers(Ring& ring);
    ~ReceiveBuffers();

    void prepare_receive(io_uring_sqe& entry, int socket) const noexcept;
    // Call for every completion of such a request. It appends what was received to `target`.
    void collect(int result, std::uint32_t flags, Chain& target);

  private:
    static constexpr unsigned count = 256;
    struct Queue;
    void offer(std::uint16_t id) noexcept;

    Ring& ring_;
    std::unique_ptr<Queue> queue_;
    std::array<WritableBlock, count> buffers_;
    std::uint16_t group_ = 0;
};

}  // namespace portico::io::detail
