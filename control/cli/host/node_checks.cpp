#include <linux/io_uring.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/syscall.h>

#include "control/cli/host/checks.hpp"
#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/host/network.hpp"

namespace portico::cli {
namespace {

using Grade = Diagnosis::Grade;

Diagnosis examine_io_uring() {
    // The newest flag that the programs use; it came with Linux 5.19.
    io_uring_params parameters{.flags = IORING_SETUP_COOP_TASKRUN};
    const FileDescriptor ring(static_cast<int>(::syscall(SYS_io_uring_setup, 1, &parameters)));
    if (ring) return {"io_uring", Grade::ok, "it works"};
    return {"io_uring", Grade::failure, errno_text(errno),
            errno == EPERM
                ? "sysctl kernel.io_uring_disabled=0; in a container, allow io_uring in its seccomp profile"
                : "use Linux 5.19 or later, with CONFIG_IO_URING"};
}

// What docs/handoff.md asks for. Empty if it is so already.
std::string commands_to_keep(const io::Endpoint& service, const io::Network& segment,
                             const std::string& interface) {
    // Any other host on the segment will do as the client.
    io::IpAddress::Bytes neighbour = segment.address.bytes();
    neighbour.back() ^= neighbour.back() % 4 == 0 || neighbour.back() % 4 == 3 ? 1 : 3;
    const std::string address = service.address.to_string();
    const std::string port = std::to_string(service.port);
    const auto link = host::find_link(interface);
    if (link && host::is_delivered_locally(io::IpAddress(neighbour), service, link->index)) return {};
    return fmt::format(
        "{0} route replace local {1} dev lo table 3128; {0} rule add iif {2} to {1} ipproto tcp dport {3} "
        "table 3128; ",
        service.address.is_v4() ? "ip" : "ip -6", address, interface, port);
}

// Where clients connect, in the family of the port's `own` address.
std::vector<io::Endpoint> services_of(const config::Settings& settings, const config::Port& port,
                                      const io::IpAddress& own) {
    std::vector<io::IpAddress> addresses = port.service_addresses;
    addresses.push_back(own);
    std::vector<io::Endpoint> services;
    for (const io::IpAddress& address : addresses) {
        for (const io::Endpoint& listener : settings.proxy.listen) {
            if (address.is_v4() == own.is_v4() &&
                (listener.address.is_unspecified() || listener.address == address))
                services.push_back({address, listener.port});
        }
    }
    return services;
}

Diagnosis examine_handoff_routes(const config::Settings& settings) {
    const io::IpAddress& own = settings.node.listen->address;
    std::string fix;
    bool shares_segment = false;
    for (const config::Port& port : settings.ports) {
        for (const io::Network& segment : port.address) {
            const std::optional<std::string> interface = host::interface_in(segment);
            if (!interface || !(own.is_unspecified() || segment.contains(own))) continue;
            shares_segment = true;
            for (const io::Endpoint& service : services_of(settings, port, segment.address))
                fix += commands_to_keep(service, segment, *interface);
        }
    }
    if (!shares_segment) {
        return {"handoff", Grade::warning,
                "the node is in the network of no [[port]] of this file, so hits may be spliced",
                "for handoff, put it on the accelerator's Ethernet segment; or set handoff.enabled = false"};
    }
    if (fix.empty()) return {"handoff", Grade::ok, "this host keeps the packets that an accelerator relays"};
    return {"handoff", Grade::warning,
            "this host would drop the packets that an accelerator relays, so hits are spliced",
            fix.substr(0, fix.size() - 2)};
}

Diagnosis examine_handoff(const config::Settings& settings) {
    if (!settings.handoff.enabled) return {"handoff", Grade::ok, "it is turned off"};
    const FileDescriptor probe(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int on = 1;
    if (::setsockopt(probe.get(), IPPROTO_TCP, TCP_REPAIR, &on, sizeof on) != 0) {
        return {
            "handoff", Grade::warning, "TCP_REPAIR is refused to this user, and without it hits are spliced",
            "give portico-wp CAP_NET_ADMIN, as its systemd unit does; run this with sudo to check the rest"};
    }
    if (!settings.node.listen)
        return {"handoff", Grade::ok, "TCP_REPAIR works; with a node's --config its routes are checked too"};
    return examine_handoff_routes(settings);
}

}  // namespace

std::vector<Diagnosis> examine_for_node(const config::Settings& settings) {
    return {examine_io_uring(), examine_handoff(settings)};
}

}  // namespace portico::cli
