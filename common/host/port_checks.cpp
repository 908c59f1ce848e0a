#include "portico/host/port_checks.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "portico/base/text.hpp"
#include "portico/host/cards.hpp"
#include "portico/host/device_arguments.hpp"
#include "portico/host/ethtool.hpp"
#include "portico/host/interface_uses.hpp"
#include "portico/host/network.hpp"

namespace portico::host {
namespace {

using Outcome = std::optional<Obstacle>;

Outcome check_card(const std::string& address) {
    const std::optional<Card> card = find_card(address);
    if (!card) {
        return Obstacle{fmt::format("no network card has the PCI address {}", address),
                        "set port.device to one that `porticoctl nic list` shows", true};
    }
    if (!card->is_bound() && !card->is_bifurcated())
        return Obstacle{fmt::format("{} is not bound", card->address),
                        "porticoctl nic bind " + card->address};
    if (card->is_bound() && card->driver != "vfio-pci" && card->is_translated) {
        return Obstacle{fmt::format("{} has {}, with which the IOMMU blocks it", card->address, card->driver),
                        "porticoctl nic bind " + card->address};
    }
    return std::nullopt;
}

class InterfaceChecks {
  public:
    InterfaceChecks(const config::Port& port, const config::Settings& settings, Link link)
        : port_(port),
          settings_(settings),
          device_(port.device),
          link_(std::move(link)),
          name_(printable(link_.name)) {}

    Outcome run() const {
        if (!link_.is_ethernet) return Obstacle{name_ + " is not an Ethernet interface", "name another"};
        if (device_.is_kernel()) return for_kernel_port();
        if (Outcome obstacle = for_host_addresses({})) return obstacle;
        const char* const count = device_.is_af_xdp() ? "queue_count" : "qpairs";
        if (const std::size_t queues = parse_unsigned(device_.value(count).value_or("")).value_or(1);
            queues > cores())
            return Obstacle{fmt::format("it has {} queues, but dataplane.cores has only {}", queues, cores()),
                            fmt::format("lower {}, or add cores", count)};
        return device_.is_af_xdp() ? for_af_xdp() : for_af_packet();
    }

  private:
    std::size_t cores() const { return std::max<std::size_t>(settings_.dataplane.cores.size(), 1); }
    std::string kernel_port() const { return fmt::format("device = \"kernel,iface={}\"", name_); }

    Outcome for_kernel_port() const {
        if (link_.master != 0) {
            return Obstacle{
                fmt::format("{} is a member of {}", name_, printable(interface_name(link_.master))),
                "name that instead"};
        }
        if (settings_.transit.mode == config::TransitMode::bridge)
            return Obstacle{"a kernel port cannot be part of a bridge",
                            "use af_xdp, af_packet or bound ports"};
        if (port_.vlan != 0) {
            return Obstacle{
                "a kernel port leaves VLANs to the kernel",
                fmt::format("run `ip link add link {0} name vlan{1} up type vlan id {1}`, name vlan{1} "
                            "in port.device, and unset port.vlan",
                            name_, port_.vlan)};
        }
        return for_host_addresses(accepted_addresses(port_, settings_));
    }

    // A service address may be on another interface, where a routing daemon finds and announces it. af_xdp
    // hides the interface's frames from the host, so the two may have the same address there.
    Outcome for_host_addresses(const std::vector<io::IpAddress>& taken_here) const {
        for (const Address& own : addresses()) {
            const bool is_here = own.interface == link_.index;
            const bool is_the_ports =
                std::ranges::count(port_.address, own.address, &io::Network::address) > 0;
            if ((is_the_ports && (is_here ? !device_.is_af_xdp() : device_.is_kernel())) ||
                (is_here && std::ranges::count(taken_here, own.address) > 0)) {
                return Obstacle{fmt::format("{} is the host's own address, on {}", own.address.to_string(),
                                            printable(interface_name(own.interface))),
                                "give the port one that nobody has"};
            }
            if (device_.is_kernel() && settings_.transit.mode == config::TransitMode::router && is_here &&
                !own.is_link_local()) {
                return Obstacle{
                    fmt::format("a router needs its interface to itself, but the host has {} on {}",
                                own.address.to_string(), name_),
                    "name another"};
            }
        }
        return std::nullopt;
    }

    Outcome for_af_xdp() const {
        // A frame must fit a page, behind DPDK's headers and the kernel's.
        constexpr std::uint32_t largest_mtu = 3424;
        if (port_.mtu > largest_mtu)
            return Obstacle{fmt::format("af_xdp takes a port.mtu of at most {}", largest_mtu),
                            "lower it, or write " + kernel_port()};
        if (port_.vlan != 0 && is_feature_stuck_on(link_.name, "rx-vlan-hw-parse"))
            return Obstacle{name_ + " removes VLAN tags before af_xdp can see them",
                            "use a kernel port on the VLAN's interface"};
        if (device_.has_chosen_queues()) return std::nullopt;
        const auto uses = find_interface_uses();
        if (const auto use = uses.find(link_.name);
            use != uses.end() && use->second <= InterfaceUse::only_address) {
            return Obstacle{fmt::format("{} {}, and af_xdp would take all its frames from the host", name_,
                                        describe(use->second)),
                            fmt::format("write {}, which shares it", kernel_port())};
        }
        const std::size_t read = parse_unsigned(device_.value("queue_count").value_or("")).value_or(cores());
        const ReceiveQueues queues = receive_queues_of(link_.name);
        if (queues.in_use <= read) return std::nullopt;
        return Obstacle{fmt::format("{} spreads frames over {} queues, and the port reads {}", name_,
                                    queues.in_use, read),
                        queues.has_indirection_table
                            ? fmt::format("ethtool -X {} equal {}", name_, read)
                            : fmt::format("ethtool -L {} {} {}", name_,
                                          driver_of(link_.name) == "veth" ? "rx" : "combined", read)};
    }

    Outcome for_af_packet() const {
        std::string changes;
        for (const char* feature : {"rx-gro", "rx-gro-hw", "rx-lro"}) {
            if (is_feature_on(link_.name, feature)) changes += fmt::format(" {} off", feature);
        }
        if (changes.empty()) return std::nullopt;
        return Obstacle{
            fmt::format(
                "{} joins frames, which then do not fit af_packet's buffers as they would a kernel port's",
                name_),
            fmt::format("ethtool -K {}{}", name_, changes)};
    }

    const config::Port& port_;
    const config::Settings& settings_;
    DeviceArguments device_;
    Link link_;
    std::string name_;
};

}  // namespace

std::optional<Obstacle> find_obstacle(const config::Port& port, const config::Settings& settings) {
    const DeviceArguments device(port.device);
    for (const std::string& address : device.cards()) {
        if (Outcome obstacle = check_card(address)) return obstacle;
    }
    if (!device.is_on_interface()) return std::nullopt;
    const std::string name = device.interface();
    if (name.empty() || (device.is_kernel() && port.device != "kernel,iface=" + name))
        return Obstacle{"its arguments are wrong",
                        fmt::format("write it as \"{},iface=NAME\"", printable(device.name()))};
    if (const std::optional<Link> link = find_link(name)) return InterfaceChecks(port, settings, *link).run();
    return Obstacle{fmt::format("there is no network interface \"{}\"", printable(name)),
                    "set iface= to one that `ip link` shows", true};
}

std::vector<io::IpAddress> accepted_addresses(const config::Port& port, const config::Settings& settings) {
    std::vector<io::IpAddress> accepted;
    const auto add = [&](const io::IpAddress& address) {
        if (std::ranges::count(accepted, address) == 0) accepted.push_back(address);
    };
    for (const io::Network& own : port.address) add(own.address);
    for (const config::Port& each : settings.ports) {
        for (const io::Network& own : each.address) add(own.address);
        std::ranges::for_each(each.service_addresses, add);
    }
    return accepted;
}

}  // namespace portico::host
