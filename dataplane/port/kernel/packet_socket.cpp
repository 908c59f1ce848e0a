#include "dataplane/port/kernel/packet_socket.hpp"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <rte_mbuf.h>

#include <algorithm>
#include <boost/container/static_vector.hpp>

#include "dataplane/net/checksum.hpp"
#include "dataplane/tcp/wire.hpp"
#include "portico/base/error.hpp"

namespace portico::port {
namespace {

constexpr unsigned slot_size = 2048;
constexpr unsigned slot_count = 4096;
constexpr unsigned slots_per_block = 32;
// For the large frames that wait to be read.
constexpr int receive_buffer_size = 32 << 20;
// For the frames that the interface has yet to send. The host's own wait behind them.
constexpr int send_buffer_size = 1 << 20;
// Known to Linux 6.2 and later, and ignored before.
constexpr std::uint32_t fanout_ignores_outgoing = 0x4000;

VirtioHeader header_for(const rte_mbuf& frame) {
    if ((frame.ol_flags & RTE_MBUF_F_TX_L4_MASK) != RTE_MBUF_F_TX_TCP_CKSUM) return {};
    const auto tcp_at = static_cast<std::uint16_t>(frame.l2_len + frame.l3_len);
    VirtioHeader header{.flags = VirtioHeader::needs_checksum,
                        .headers_size = static_cast<std::uint16_t>(tcp_at + frame.l4_len),
                        .checksum_start = tcp_at,
                        .checksum_offset = tcp::checksum_offset};
    if ((frame.ol_flags & RTE_MBUF_F_TX_TCP_SEG) == 0) return header;
    header.segments = (frame.ol_flags & RTE_MBUF_F_TX_IPV4) != 0 ? VirtioHeader::Segments::tcp_ipv4
                                                                 : VirtioHeader::Segments::tcp_ipv6;
    header.segment_size = frame.tso_segsz;
    return header;
}

// A frame of many segments gets its checksums when it is cut up.
void finish_checksum(rte_mbuf* frame, const VirtioHeader& header) {
    const std::span<char> bytes(rte_pktmbuf_mtod(frame, char*), frame->data_len);
    const std::size_t field = std::size_t{header.checksum_start} + header.checksum_offset;
    if ((header.flags & VirtioHeader::needs_checksum) == 0 ||
        header.segments != VirtioHeader::Segments::none || field + 2 > bytes.size())
        return;
    const std::span<char> covered = bytes.subspan(header.checksum_start);
    const std::uint16_t sum = net::Checksum().add({covered.data(), covered.size()}).finished();
    // In UDP, 0 would mean that there is none; elsewhere the two are the same.
    bytes::store_native<std::uint16_t>(&bytes[field], sum == 0 ? UINT16_MAX : sum);
}

void describe_received(rte_mbuf* frame, const VirtioHeader& header, std::uint32_t status) {
    if ((status & (TP_STATUS_CSUMNOTREADY | TP_STATUS_CSUM_VALID)) != 0)
        frame->ol_flags |= RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    if (header.segments == VirtioHeader::Segments::none) return;
    frame->ol_flags |= RTE_MBUF_F_RX_LRO;
    frame->tso_segsz = header.segment_size;
}

}  // namespace

void PacketSocket::set_option(int level, int name, const auto& value, std::string_view purpose) const {
    if (::setsockopt(socket_.get(), level, name, &value, sizeof value) != 0)
        throw Error("a packet socket cannot {}: {}", purpose, errno_text(errno));
}

PacketSocket::PacketSocket(const KernelInterface& interface, const SocketProgram& filter, rte_mempool* pool,
                           bool finishes_checksums)
    : socket_(::socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)),
      pool_(pool),
      finishes_checksums_(finishes_checksums) {
    if (!socket_) throw Error("cannot make a packet socket, which needs CAP_NET_RAW: {}", errno_text(errno));
    constexpr int on = 1;
    set_option(SOL_SOCKET, SO_ATTACH_FILTER,
               sock_fprog{static_cast<std::uint16_t>(filter.size()), const_cast<sock_filter*>(filter.data())},
               "take its filter");
    set_option(SOL_PACKET, PACKET_VNET_HDR, on, "use virtio-net headers");
    set_option(SOL_PACKET, PACKET_IGNORE_OUTGOING, on, "ignore what is sent");
    set_option(SOL_PACKET, PACKET_COPY_THRESH, on, "queue large frames");
    set_option(SOL_PACKET, PACKET_VERSION, int{TPACKET_V2}, "use a ring");
    set_option(SOL_PACKET, PACKET_RX_RING,
               tpacket_req{slot_size * slots_per_block, slot_count / slots_per_block, slot_size, slot_count},
               "have its ring");
    // Without the privilege, the system's limit holds.
    if (::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVBUFFORCE, &receive_buffer_size, sizeof(int)) != 0)
        set_option(SOL_SOCKET, SO_RCVBUF, receive_buffer_size, "have its buffer");
    if (::setsockopt(socket_.get(), SOL_SOCKET, SO_SNDBUFFORCE, &send_buffer_size, sizeof(int)) != 0)
        set_option(SOL_SOCKET, SO_SNDBUF, send_buffer_size, "have its buffer");
    ring_ = io::Mapping::shared(socket_.get(), std::size_t{slot_size} * slot_count);
    if (!ring_) throw Error("cannot map a packet socket's ring: {}", errno_text(errno));

    const sockaddr_ll address{
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = interface.index};
    if (::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
        throw Error("cannot bind a packet socket: {}", errno_text(errno));
}

std::uint16_t PacketSocket::join_fanout(std::optional<std::uint16_t> group) {
    const std::uint32_t kind = PACKET_FANOUT_CBPF | fanout_ignores_outgoing |
                               (group ? 0 : std::uint32_t{PACKET_FANOUT_FLAG_UNIQUEID});
    set_option(SOL_PACKET, PACKET_FANOUT, kind << 16 | group.value_or(0), "share its frames");
    if (group) return *group;
    SocketProgram program = steering_program();
    set_option(SOL_PACKET, PACKET_FANOUT_DATA,
               sock_fprog{static_cast<std::uint16_t>(program.size()), program.data()}, "steer frames");
    std::uint32_t joined = 0;
    socklen_t size = sizeof joined;
    ::getsockopt(socket_.get(), SOL_PACKET, PACKET_FANOUT, &joined, &size);
    return static_cast<std::uint16_t>(joined);
}

void PacketSocket::receive_all_multicast(const KernelInterface& interface) {
    set_option(SOL_PACKET, PACKET_ADD_MEMBERSHIP, packet_mreq{interface.index, PACKET_MR_ALLMULTI},
               "receive multicast");
}

void PacketSocket::Batch::add(rte_mbuf* frame, const VirtioHeader& header) noexcept {
    iovec* const first = &parts[part_count];
    parts[part_count++] = {&(headers[count] = header), sizeof header};
    for (const rte_mbuf* mbuf = frame; mbuf != nullptr; mbuf = mbuf->next)
        parts[part_count++] = {rte_pktmbuf_mtod(mbuf, void*), mbuf->data_len};
    messages[count++] = {{.msg_iov = first, .msg_iovlen = frame->nb_segs + 1U}};
}

tpacket2_hdr& PacketSocket::slot(std::size_t index) const noexcept {
    return *reinterpret_cast<tpacket2_hdr*>(ring_.data() + index % slot_count * slot_size);
}

// Null if the pool is empty. The largest frames are a few bytes longer than one mbuf can be.
rte_mbuf* PacketSocket::mbuf_for(std::size_t size) const {
    rte_mbuf* const mbuf = rte_pktmbuf_alloc(pool_);
    if (mbuf == nullptr) return nullptr;
    mbuf->pkt_len = static_cast<std::uint32_t>(size);
    const auto own_size = static_cast<std::uint16_t>(std::min(size, io::largest_copied_piece));
    if (own_size > rte_pktmbuf_tailroom(mbuf)) enlarge(mbuf, own_size);
    mbuf->data_len = own_size;
    if (own_size == size) return mbuf;
    mbuf->next = mbuf_for(size - own_size);
    mbuf->nb_segs = 2;
    if (mbuf->next != nullptr) return mbuf;
    mbuf->nb_segs = 1;
    rte_pktmbuf_free(mbuf);
    return nullptr;
}

std::size_t PacketSocket::receive(std::span<rte_mbuf*> frames) {
    // Beyond this is only what an administrator has raised gro_max_size for. It is read, cut short and
    // dropped.
    constexpr std::size_t largest_frame = net::EthernetHeader::size + net::ipv6_header_size + UINT16_MAX;
    // So that they are still in the processor's cache when they are passed on.
    constexpr std::size_t most_bytes = std::size_t{256} << 10;
    boost::container::static_vector<std::size_t, batch_size> large;
    std::size_t count = 0;
    for (std::size_t bytes = 0; count < std::min(frames.size(), batch_size) && bytes < most_bytes;
         ++next_slot_) {
        tpacket2_hdr& place = slot(next_slot_);
        const std::uint32_t status = std::atomic_ref(place.tp_status).load(std::memory_order_acquire);
        if ((status & TP_STATUS_USER) == 0) break;
        rte_prefetch0(&slot(next_slot_ + 1));
        const bool is_queued = (status & TP_STATUS_COPY) != 0;
        if (is_queued || place.tp_snaplen == place.tp_len) {
            rte_mbuf* const frame = mbuf_for(std::min<std::size_t>(place.tp_len, largest_frame));
            if (frame == nullptr) break;
            const char* const first = reinterpret_cast<const char*>(&place) + place.tp_mac;
            const auto header = bytes::load_native<VirtioHeader>(first - sizeof(VirtioHeader));
            describe_received(frame, header, status);
            if (is_queued) {
                large.push_back(count);
            } else {
                std::memcpy(rte_pktmbuf_mtod(frame, char*), first, place.tp_len);
                if (finishes_checksums_) finish_checksum(frame, header);
            }
            bytes += place.tp_len;
            frames[count++] = frame;
        } else {
            ++drops_.no_room;
        }
        std::atomic_ref(place.tp_status).store(TP_STATUS_KERNEL, std::memory_order_release);
    }
    if (count == 0) return 0;
    has_received_ = true;
    if (large.empty()) return count;
    read_large_frames(frames, {large.data(), large.size()});
    return static_cast<std::size_t>(std::remove(frames.data(), frames.data() + count, nullptr) -
                                    frames.data());
}

// The socket has them in the order of their slots. One that cannot be read is replaced by null.
void PacketSocket::read_large_frames(std::span<rte_mbuf*> frames, std::span<const std::size_t> places) {
    batch_.count = batch_.part_count = 0;
    for (const std::size_t place : places) batch_.add(frames[place]);
    // An interface that has gone down leaves an error, which one call takes away.
    for (std::size_t done = 0, errors = 0; done < batch_.count && errors < 2;) {
        const int read = ::recvmmsg(socket_.get(), &batch_.messages[done],
                                    static_cast<unsigned>(batch_.count - done), MSG_TRUNC, nullptr);
        read > 0 ? done += static_cast<std::size_t>(read) : ++errors;
    }
    for (std::size_t i = 0; i < places.size(); ++i) {
        rte_mbuf*& frame = frames[places[i]];
        if (batch_.messages[i].msg_len != sizeof(VirtioHeader) + frame->pkt_len) {
            ++drops_.unreadable;
            rte_pktmbuf_free(std::exchange(frame, nullptr));
        } else if (finishes_checksums_) {
            finish_checksum(frame, batch_.headers[i]);
        }
    }
}

std::size_t PacketSocket::send(std::span<rte_mbuf*> frames) {
    std::size_t done = 0;
    while (done < frames.size()) {
        batch_.count = batch_.part_count = 0;
        for (rte_mbuf* frame : frames.subspan(done, std::min(batch_size, frames.size() - done)))
            batch_.add(frame, header_for(*frame));
        const int sent =
            ::sendmmsg(socket_.get(), batch_.messages.data(), static_cast<unsigned>(batch_.count), 0);
        if (sent < 0 && errno == EAGAIN) break;
        // The interface is down, or its queue has dropped the frame.
        if (sent < 0) ++drops_.unsent;
        done += static_cast<std::size_t>(std::max(sent, 1));
    }
    ::rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(done));
    return done;
}

int PacketSocket::prepare_to_sleep() {
    // The error that an interface leaves when it goes down would end every sleep at once.
    int error = 0;
    socklen_t size = sizeof error;
    if (!std::exchange(has_received_, false))
        ::getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    return socket_.get();
}

const PacketSocket::Drops& PacketSocket::drops() {
    // Reading the kernel's count resets it.
    tpacket_stats stats{};
    socklen_t size = sizeof stats;
    ::getsockopt(socket_.get(), SOL_PACKET, PACKET_STATISTICS, &stats, &size);
    drops_.no_room += stats.tp_drops;
    return drops_;
}

}  // namespace portico::port
