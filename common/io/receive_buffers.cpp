#include "receive_buffers.hpp"

#include <liburing.h>

#include "portico/base/error.hpp"

namespace portico::io::detail {
namespace {

constexpr std::size_t receive_buffer_size = (std::size_t{64} << 10) - sizeof(Block);
// Less than this is copied, so that a few bytes never hold on to a whole buffer.
constexpr std::size_t smallest_handover = receive_buffer_size / 2;

}  // namespace

// It must start on a page, of whatever size.
struct alignas(65536) ReceiveBuffers::Queue {
    std::array<io_uring_buf, count> entries{};
};

ReceiveBuffers::ReceiveBuffers(Ring& ring) : ring_(ring), queue_(std::make_unique<Queue>()) {
    io_uring_buf_reg registration{};
    registration.ring_addr = reinterpret_cast<std::uintptr_t>(queue_.get());
    registration.ring_entries = count;
    int result = 0;
    while ((result = io_uring_register_buf_ring(&ring_.native(), &registration, 0)) == -EEXIST) {
        ++registration.bgid;
    }
    if (result < 0) throw Error("cannot give io_uring its receive buffers: {}", errno_text(-result));
    group_ = registration.bgid;
    for (std::uint16_t id = 0; id < count; ++id) {
        buffers_[id] = allocate_block(receive_buffer_size);
        offer(id);
    }
}

ReceiveBuffers::~ReceiveBuffers() {
    io_uring_unregister_buf_ring(&ring_.native(), group_);
}

void ReceiveBuffers::offer(std::uint16_t id) noexcept {
    auto* queue = reinterpret_cast<io_uring_buf_ring*>(queue_.get());
    io_uring_buf_ring_add(queue, buffers_[id].space.data(), receive_buffer_size, id,
                          io_uring_buf_ring_mask(count), 0);
    io_uring_buf_ring_advance(queue, 1);
}

void ReceiveBuffers::prepare_receive(io_uring_sqe& entry, int socket) const noexcept {
    io_uring_prep_recv(&entry, socket, nullptr, receive_buffer_size, 0);
    entry.flags |= IOSQE_BUFFER_SELECT;
    entry.buf_group = group_;
}

void ReceiveBuffers::collect(int result, std::uint32_t flags, Chain& target) {
    if ((flags & IORING_CQE_F_BUFFER) == 0) return;
    const auto id = static_cast<std::uint16_t>(flags >> IORING_CQE_BUFFER_SHIFT);
    const std::string_view bytes(buffers_[id].space.data(), static_cast<std::size_t>(std::max(result, 0)));
    if (bytes.size() < smallest_handover) {
        target.append_copy(bytes);
    } else {
        target.append(Slice{std::exchange(buffers_[id], allocate_block(receive_buffer_size)).block, bytes});
    }
    offer(id);
}

}  // namespace portico::io::detail
