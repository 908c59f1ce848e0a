// What the network layer asks of a port.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "dataplane/net/ethernet.hpp"
#include "dataplane/net/ip.hpp"
#include "dataplane/tcp/payload.hpp"

namespace portico::net {

struct IncomingFrame {
    tcp::Borrowed data;
    // The device has found the TCP checksum good.
    bool checksum_verified = false;
    // Not 0: it stands for several packets, whose payloads were or would be of this size.
    std::uint16_t segment_size = 0;
    tcp::MorePieces more;
};

struct OutgoingFrame {
    // The whole frame, unless there is a payload.
    std::string_view head;
    tcp::Payload payload;
    // If set, the TCP checksum so far covers only the pseudo-header.
    bool needs_tcp_checksum = false;
    // Not 0: the device is to cut the payload into segments of this size.
    std::uint16_t segment_size = 0;

    std::size_t size() const noexcept { return head.size() + payload.size(); }
    // These two are for the IP frames that we make.
    bool is_ipv4() const noexcept { return bytes::load8(&head[EthernetHeader::size]) >> 4 == 4; }
    std::size_t tcp_offset() const noexcept {
        return EthernetHeader::size + (is_ipv4() ? ipv4_header_size : ipv6_header_size);
    }
    // Writes size() bytes, and completes the checksum.
    void flatten(char* out) const noexcept;
};

// For TCP or UDP whose checksum covers just the pseudo-header, as if a device had yet to finish it. Gives
// whether it was so.
bool finish_checksum_if_begun(std::span<char> frame) noexcept;

class Link {
  public:
    virtual ~Link() = default;

    virtual Mac mac() const = 0;
    // The largest payload that the device cuts into segments; 0 if it does not.
    virtual std::uint16_t offload_size(const io::IpAddress& /*destination*/) const { return 0; }
    // Queues the frame, or returns false if there is no room now.
    virtual bool transmit(const OutgoingFrame& frame) = 0;
};

}  // namespace portico::net
