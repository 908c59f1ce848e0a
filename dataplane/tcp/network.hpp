// All that TCP asks of the layer below it.
#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/tcp/payload.hpp"
#include "dataplane/tcp/segment.hpp"

namespace portico::tcp {

struct Path {
    // Our address towards the peer.
    io::IpAddress local;
    // The MTU less the IP header and a TCP header without options.
    std::uint16_t mss = 0;
    // The largest payload that the device cuts into segments by itself; 0 if it does not.
    std::uint16_t offload_size = 0;
};

class Network {
  public:
    virtual ~Network() = default;

    virtual std::optional<Path> path_to(const io::IpAddress& remote) const = 0;
    // Whether the peer's segments would reach this stack, rather than another core's.
    virtual bool returns_here(const FlowKey& flow) const = 0;
    // A payload longer than `segment_size` is to be cut by the device. False means that there is no room
    // now, and that the caller should try again; a segment that is lost counts as sent.
    virtual bool send(const FlowKey& flow, const Header& header, const Payload& payload,
                      std::uint16_t segment_size) = 0;

    // Sends whole segments that differ only in their position, and gives the bytes that there was room for.
    virtual std::size_t send_run(const FlowKey& flow, Header header, Payload payload,
                                 std::uint16_t segment_size) {
        const std::size_t total = payload.size();
        while (!payload.empty() && send(flow, header, payload.first(segment_size), segment_size)) {
            payload.skip(segment_size);
            header.seq = header.seq + segment_size;
        }
        return total - payload.size();
    }

    // False for the address of another host, whose connections are being intercepted.
    virtual bool is_local(const io::IpAddress& /*address*/) const { return true; }
    // Whether the host is on one of our links, with no router in between.
    virtual bool is_neighbor(const io::IpAddress& /*address*/) const { return false; }
    // Sends a neighbour a segment in the name of the flow's peer. False as for send().
    virtual bool relay(const FlowKey& /*flow*/, const Header& /*header*/, const io::IpAddress& /*neighbor*/) {
        return true;
    }
};

// An ICMP error about a segment of ours.
struct PathError {
    FlowKey flow;
    Seq seq;
    // Set: the segment was too big, and this would fit. Unset: the peer cannot be reached.
    std::optional<std::uint16_t> mss;
};

}  // namespace portico::tcp
