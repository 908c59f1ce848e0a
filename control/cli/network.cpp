#include "control/cli/network.hpp"

#include <net/if.h>

#include <fstream>
#include <nlohmann/json.hpp>
#include <thread>

#include "control/cli/process.hpp"
#include "portico/base/error.hpp"

namespace portico::cli {
namespace {

constexpr std::string_view interface_prefix = "portico";

// Locally administered. Given at creation, an address is also safe from udev, which replaces random ones.
std::string mac_prefix(std::uint32_t mark) {
    return fmt::format("02:{:02x}:{:02x}:{:02x}:{:02x}:", mark >> 24, (mark >> 16) & 0xff, (mark >> 8) & 0xff,
                       mark & 0xff);
}

std::string unused_interface_name() {
    for (int number = 0;; ++number) {
        std::string name = fmt::format("{}{}", interface_prefix, number);
        if (::if_nametoindex(name.c_str()) == 0 && ::if_nametoindex((name + "-port").c_str()) == 0)
            return name;
    }
}

// Only for our own interfaces and namespaces. The cluster works without: a container may forbid it, and a
// kernel may lack IPv6 or the bridge's firewall.
void try_sysctl(const std::string& key, int value) {
    std::ofstream("/proc/sys/net/" + key) << value;
}

void add_ipv6(const std::string& name, const std::optional<io::Network>& address) {
    if (!address) return;
    try_sysctl(fmt::format("ipv6/conf/{}/accept_dad", name), 0);
    try_sysctl(fmt::format("ipv6/conf/{}/accept_ra", name), 0);
    try_sysctl(fmt::format("ipv6/conf/{}/disable_ipv6", name), 0);
    run_tool({"ip", "address", "add", address->to_string(), "dev", name, "nodad"});
}

// As docs/handoff.md has it. A kernel without policy routing leaves the node to say that it cannot take
// handoffs.
void accept_handoffs_for(const io::IpAddress& proxy) {
    const std::string family = proxy.is_v4() ? "-4" : "-6";
    try {
        run_tool({"ip", family, "route", "add", "local", proxy.to_string(), "dev", "lo", "table", "3128"});
        run_tool({"ip", family, "rule", "add", "iif", "eth0", "to", proxy.to_string(), "ipproto", "tcp",
                  "table", "3128"});
    } catch (const Error&) {
        return;
    }
}

NetNamespace quiet_namespace() {
    NetNamespace made = NetNamespace::create();
    made.run([] {
        try_sysctl("ipv6/conf/default/disable_ipv6", 1);
        run_tool({"ip", "link", "set", "lo", "up"});
    });
    return made;
}

nlohmann::ordered_json list_interfaces() {
    return nlohmann::ordered_json::parse(run_tool({"ip", "-json", "link", "show", "type", "veth"}));
}

// The kernel takes up to a second to notice a carrier, and drops frames until it has.
void wait_for_carrier(const std::string& name) {
    for (int attempt = 0; attempt < 500; ++attempt) {
        if (run_tool({"ip", "link", "show", "dev", name}).find(" state UP ") != std::string::npos) return;
        std::this_thread::sleep_for(10ms);
    }
    throw Error("the interface {} does not come up", name);
}

}  // namespace

Network::Network(const Plan& plan, std::uint32_t mark) : mark_(mark), bridge_(quiet_namespace()) {
    const std::string routes = run_tool({"ip", "-json", "-4", "route", "show", "table", "all"});
    if (const auto clash = find_clash(plan.subnet(), routes)) {
        throw Error("the subnet {} clashes with {}: choose another with --set embedded.subnet=NETWORK",
                    plan.subnet().to_string(), *clash);
    }

    bridge_.run([] {
        run_tool({"ip", "link", "add", "name", "bridge", "up", "type", "bridge", "mcast_snooping", "0"});
        for (const char* table : {"arptables", "iptables", "ip6tables"})
            try_sysctl(fmt::format("bridge/bridge-nf-call-{}", table), 0);
    });
    const std::string host = unused_interface_name();
    port_ = host + "-port";
    add_kernel_link(host, "host", plan.host());
    add_ipv6(host, plan.twin_of(plan.host()));
    add_port(plan.dataplane());
    for (std::size_t index = 0; index < plan.nodes().size(); ++index) {
        nodes_.push_back(quiet_namespace());
        nodes_.back().run([&] {
            add_kernel_link("eth0", node_name(index), plan.node(index));
            add_ipv6("eth0", plan.twin_of(plan.node(index)));
            accept_handoffs_for(plan.dataplane().address);
            if (const auto twin = plan.twin_of(plan.dataplane())) accept_handoffs_for(twin->address);
        });
    }
}

void Network::add_link(const std::string& name, const std::string& peer, const io::Network& owner) {
    const std::string mac = fmt::format("{}{:02x}", mac_prefix(mark_), owner.address.to_v4() & 0xff);
    run_tool({"ip",          "link", "add",   "name",        name,   "address", mac,  "numtxqueues", "1",
              "numrxqueues", "1",    "type",  "veth",        "peer", "name",    peer, "numtxqueues", "1",
              "numrxqueues", "1",    "netns", bridge_.path()});
    try_sysctl(fmt::format("ipv6/conf/{}/disable_ipv6", name), 1);
    bridge_.run([&] { run_tool({"ip", "link", "set", "dev", peer, "master", "bridge", "up"}); });
    run_tool({"ip", "link", "set", "dev", name, "up"});
    wait_for_carrier(name);
    bridge_.run([&] { wait_for_carrier(peer); });
}

void Network::add_kernel_link(const std::string& name, const std::string& peer, const io::Network& address) {
    add_link(name, peer, address);
    run_tool({"ip", "address", "add", address.to_string(), "dev", name});
}

void Network::add_port(const io::Network& address) {
    add_link(port_, "dataplane", address);
    // Unless it is on af_xdp, the kernel sees the port's frames too. It must neither answer nor forward them.
    run_tool({"ip", "link", "set", "dev", port_, "arp", "off"});
    try_sysctl(fmt::format("ipv4/conf/{}/forwarding", port_), 0);
    try_sysctl(fmt::format("ipv4/conf/{}/rp_filter", port_), 1);
}

void Network::finish_frames_for_port() const {
    bridge_.run([] {
        run_tool({"ethtool", "--offload", "dataplane", "tx", "off", "tso", "off", "gso", "off"});
    });
}

void remove_interfaces(std::uint32_t mark) {
    for (const auto& interface : list_interfaces()) {
        const std::string name = interface.value("ifname", "");
        if (!name.starts_with(interface_prefix) ||
            !interface.value("address", "").starts_with(mac_prefix(mark)))
            continue;
        try {
            run_tool({"ip", "link", "delete", "dev", name});
        } catch (const Error&) {
            // The kernel may have been quicker, if the bridge's namespace has ended.
            if (::if_nametoindex(name.c_str()) != 0) throw;
        }
    }
}

std::optional<std::string> find_clash(const io::Network& subnet, std::string_view routes) {
    for (const auto& route : nlohmann::ordered_json::parse(routes)) {
        const auto to = io::Network::parse(route.value("dst", ""));
        // A VPN replaces the default route with a few very wide ones.
        if (!to || to->prefix_length < 8) continue;
        if (!subnet.contains(to->address) && !to->contains(subnet.address)) continue;
        const std::string device = route.value("dev", "");
        return fmt::format(
            "the route to {}{}{}", to->to_string(), device.empty() ? "" : " on " + device,
            device.starts_with(interface_prefix) ? ", which is another embedded cluster's" : "");
    }
    return std::nullopt;
}

}  // namespace portico::cli
