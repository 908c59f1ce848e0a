// One core's IP host: frames from links go in, and TCP streams come out. It does no I/O of its own.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "dataplane/net/bridge.hpp"
#include "dataplane/net/coalescer.hpp"
#include "dataplane/net/icmp.hpp"
#include "dataplane/net/neighbors.hpp"
#include "dataplane/net/routes.hpp"
#include "dataplane/net/steering.hpp"
#include "dataplane/tcp/stack.hpp"

namespace portico::net {

// A packet for another host.
struct Passing {
    std::size_t port;
    std::string_view frame;
    const IpPacket& packet;
};

class Snooper {
  public:
    virtual ~Snooper() = default;
    // True if it has dealt with the packet, which then goes no further.
    virtual bool look_at(const Passing& passing) = 0;
};

class Host final : tcp::Network, Pinned {
  public:
    static constexpr Duration icmp_error_interval = 1ms;

    struct CompiledConfig {
        std::span<const config::Port> ports;
        // One for each port. They and the steering must outlive the host.
        std::span<Link* const> links;
        config::Tcp tcp;
        const Steering& steering;
        std::size_t core;
        tcp::SecretKey key;
        config::Transit transit;
    };
    Host(io::Loop& loop, const CompiledConfig& compiled);
    ~Host() override = default;

    tcp::Stack& tcp() noexcept { return tcp_; }
    bool is_local(const io::IpAddress& address) const override { return routes_.is_local(address); }
    std::optional<tcp::Path> path_to(const io::IpAddress& remote) const override;

    void announce() { neighbors_.announce(); }
    void receive_burst(std::size_t port, std::span<const IncomingFrame> frames);
    void receive(std::size_t port, const IncomingFrame& frame) { receive_burst(port, {&frame, 1}); }

    // As port::Core's.
    void intercept(std::span<const io::Network> clients, io::Acceptor* acceptor);
    // It must outlive the host's last receive().
    void show_to(Snooper& snooper) noexcept { snooper_ = &snooper; }
    // Sends a packet on as if nobody had looked at it.
    void forward(const Passing& passing);
    // The largest UDP payload that fits the way there. 0 if there is none.
    std::size_t datagram_room(const io::IpAddress& to) const;
    // In any host's name. The payload is in two parts.
    bool send_datagram(const io::Endpoint& from, const io::Endpoint& to, std::uint8_t traffic_class,
                       std::string_view first, std::string_view second);

    const Counters& counters() const noexcept { return counters_; }
    // The groups "net" and "tcp".
    void report(metrics::Report& report) const;

  private:
    bool returns_here(const tcp::FlowKey& flow) const override { return steering_.core_of(flow) == core_; }
    bool send(const tcp::FlowKey& flow, const tcp::Header& header, const tcp::Payload& payload,
              std::uint16_t segment_size) override;
    std::size_t send_run(const tcp::FlowKey& flow, tcp::Header header, tcp::Payload payload,
                         std::uint16_t segment_size) override;
    bool is_neighbor(const io::IpAddress& address) const override;
    bool relay(const tcp::FlowKey& flow, const tcp::Header& header, const io::IpAddress& neighbor) override;
    bool send_segment(const NextHop& hop, const tcp::FlowKey& flow, const tcp::Header& header,
                      const tcp::Payload& payload, std::uint16_t segment_size);
    // `head` is where the frame's head is, with room left for the Ethernet header.
    bool send_frame(const NextHop& hop, char* head, const OutgoingFrame& frame);
    void on_unresolved(std::string_view frame);

    void prefetch(std::span<const IncomingFrame> frames) const noexcept;
    bool can_stay_in_pieces(const IncomingFrame& frame) const noexcept;
    void receive_joined(std::size_t port, const IncomingFrame& frame);
    void receive_frame(std::size_t port, const IncomingFrame& frame);
    void receive_ip(std::size_t interface, const EthernetHeader& ethernet, const IncomingFrame& frame);
    std::optional<tcp::Segment> segment_in(const IpPacket& packet, const IncomingFrame& frame);

    // In host_transit.cpp. The first gives whether the frame is for this host as well.
    bool bridge(std::size_t port, const EthernetHeader& ethernet, const IncomingFrame& frame);
    void transit(std::size_t port, const IpPacket& packet, const IncomingFrame& frame);
    void pass_along(const Passing& passing);
    bool take_for_tcp(const IpPacket& packet, const IncomingFrame& frame);
    bool is_intercepted(const IpPacket& packet) const;
    void route(const Passing& passing);

    // In host_icmp.cpp.
    bool check_icmp(const IpPacket& packet);
    void receive_link_message(std::size_t interface, const Mac& sender, const IpPacket& packet);
    void receive_icmp(const IpPacket& packet);
    void refuse(const IpPacket& packet);
    // At a limited rate, and never about another error.
    void report_error(const IpPacket& packet, icmp::Kind kind, std::uint32_t rest);
    bool reply_with_icmp(const IpPacket& cause, icmp::Kind kind, std::uint32_t rest, std::string_view body);

    io::Loop& loop_;
    const Steering& steering_;
    std::size_t core_;
    Counters counters_;
    RouteTable routes_;
    config::Transit transit_;
    // If so, it is the only interface's link.
    std::unique_ptr<Bridge> bridge_;
    std::vector<Subnet> intercepted_clients_;
    Snooper* snooper_ = nullptr;
    // For a frame that is being sent.
    std::vector<char> scratch_;
    std::vector<Interface> interfaces_;
    Neighbors neighbors_;
    Instant next_icmp_error_at_{};
    // After all that it uses, since it sends resets when it is destroyed.
    tcp::Stack tcp_;
    Coalescer coalescer_{tcp_};
};

}  // namespace portico::net
