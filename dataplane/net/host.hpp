// One core's IP host: frames from links go in, and TCP streams come out. It does no I/O of its own.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "dataplane/net/icmp.hpp"
#include "dataplane/net/neighbors.hpp"
#include "dataplane/net/routes.hpp"
#include "dataplane/net/steering.hpp"
#include "dataplane/tcp/stack.hpp"

namespace portico::net {

class Host final : tcp::Network, Pinned {
  public:
    static constexpr Duration icmp_error_interval = 1ms;

    struct Setup {
        std::span<const config::Port> ports;
        // One for each port. They and the steering must outlive the host.
        std::span<Link* const> links;
        config::Tcp tcp;
        const Steering& steering;
        std::size_t core;
        tcp::SecretKey key;
    };
    Host(io::Loop& loop, const Setup& setup);
    ~Host() override = default;

    tcp::Stack& tcp() noexcept { return tcp_; }
    bool is_local(const io::IpAddress& address) const noexcept { return routes_.is_local(address); }
    std::optional<tcp::Path> path_to(const io::IpAddress& remote) const override;

    void announce() { neighbors_.announce(); }
    // For frames that are about to be received. It only saves time.
    void prefetch(std::span<const std::string_view> frames) const noexcept;
    void receive(std::size_t interface, const IncomingFrame& frame);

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

    void receive_ip(std::size_t interface, const EthernetHeader& ethernet, const IncomingFrame& frame);
    void receive_tcp(const IpPacket& packet, const IncomingFrame& frame);

    // In host_icmp.cpp.
    bool check_icmp(const IpPacket& packet);
    void receive_link_message(std::size_t interface, const Mac& sender, const IpPacket& packet);
    void receive_icmp(const IpPacket& packet);
    void refuse(const IpPacket& packet);
    bool reply_with_icmp(const IpPacket& cause, icmp::Kind kind, std::uint32_t rest, std::string_view body);

    io::Loop& loop_;
    const Steering& steering_;
    std::size_t core_;
    Counters counters_;
    RouteTable routes_;
    std::vector<Interface> interfaces_;
    Neighbors neighbors_;
    Instant next_icmp_error_at_{};
    // Last, since it sends resets when it is destroyed.
    tcp::Stack tcp_;
};

}  // namespace portico::net
