// The embedded cluster's network. Each line is a veth pair:
//
//   the caller's namespace        a namespace of its own        a namespace each
//   portico0 (the host, .1) ───── bridge ────────────────────── eth0 (a node, .10 and up)
//   portico0-port (the port, .2) ─┘
//
// The bridge is kept apart because bridged frames pass the firewall of its namespace.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "control/cli/net_namespace.hpp"
#include "control/cli/plan.hpp"

namespace portico::cli {

class Network {
  public:
    // Throws Error if the subnet is in use. Call remove_interfaces() afterwards, even then.
    Network(const Plan& plan, std::uint32_t mark);

    // The interface for the dataplane.
    const std::string& port() const noexcept { return port_; }
    // DPDK's drivers take no frames that are oversized, or have unfinished checksums.
    void finish_frames_for_port() const;
    const NetNamespace& node(std::size_t index) const { return nodes_.at(index); }

  private:
    // Makes `name` in the current namespace, with `peer` on the bridge.
    void add_link(const std::string& name, const std::string& peer, const io::Network& owner);
    void add_kernel_link(const std::string& name, const std::string& peer, const io::Network& address);
    void add_port(const io::Network& address);

    std::uint32_t mark_;
    NetNamespace bridge_;
    std::vector<NetNamespace> nodes_;
    std::string port_;
};

// Those of the cluster with this mark, in the current namespace.
void remove_interfaces(std::uint32_t mark);

// Describes a route that overlaps the subnet. `routes` is the output of `ip -json route`.
std::optional<std::string> find_clash(const io::Network& subnet, std::string_view routes);

}  // namespace portico::cli
