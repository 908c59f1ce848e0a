// The network: every host runs the dataplane's TCP, and segments are delayed, lost, repeated and cut off.
#pragma once

#include <map>
#include <set>

#include "chance.hpp"
#include "dataplane/tcp/stack.hpp"

namespace portico::simulation {

class Switch : Pinned {
  public:
    // One core of a host.
    class Port final : tcp::Network, Pinned {
      public:
        Port(Switch& network, const io::IpAddress& address, const config::Tcp& settings = {},
             std::size_t core = 0, std::size_t cores = 1);
        ~Port() override;

        // A host that loses its power sends no resets.
        void fall_silent() noexcept { is_silent_ = true; }
        tcp::Stack& tcp() noexcept { return tcp_; }

      private:
        friend class Switch;
        std::optional<tcp::Path> path_to(const io::IpAddress& /*remote*/) const override {
            return tcp::Path{address_, 1460, network_.offload_size};
        }
        bool returns_here(const tcp::FlowKey& flow) const override {
            return flow.local == address_ && (flow.local_port + flow.remote_port) % cores_ == core_;
        }
        bool send(const tcp::FlowKey& flow, const tcp::Header& header, const tcp::Payload& payload,
                  std::uint16_t segment_size) override;

        Switch& network_;
        io::IpAddress address_;
        std::size_t core_;
        std::size_t cores_;
        bool is_silent_ = false;
        tcp::Stack tcp_;
    };

    Switch(io::Loop& loop, Chance& chance) : loop_(loop), chance_(chance) {}

    Instant next_arrival() const { return packets_.empty() ? never : packets_.begin()->first; }
    void deliver();
    // Gives whether any host has more to send.
    bool flush();

    // Of the segments, this many are lost, and as many are repeated.
    unsigned loss_percent = 0;
    // If set, hosts send large frames, and those of their segments that arrive in a row do so as one.
    std::uint16_t offload_size = 0;
    std::uint64_t joined_segments = 0;
    // Nothing passes from the first to the second.
    std::multiset<std::pair<io::IpAddress, io::IpAddress>> cuts;

  private:
    struct Packet {
        tcp::FlowKey flow;
        tcp::Header header;
        std::vector<std::string> pieces;
    };

    void carry(Packet packet);

    io::Loop& loop_;
    Chance& chance_;
    std::vector<Port*> ports_;
    std::multimap<Instant, Packet> packets_;
};

}  // namespace portico::simulation
