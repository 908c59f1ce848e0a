#include "dataplane/port/kernel/interface.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <cstring>
#include <memory>

#include "dataplane/net/ip.hpp"
#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/text.hpp"

namespace portico::port {
namespace {

std::vector<io::IpAddress> addresses_of(const std::string& interface) {
    ifaddrs* first = nullptr;
    if (::getifaddrs(&first) != 0) throw Error("cannot list the host's addresses: {}", errno_text(errno));
    const std::unique_ptr<ifaddrs, decltype(&::freeifaddrs)> list(first, ::freeifaddrs);
    std::vector<io::IpAddress> addresses;
    for (const ifaddrs* entry = first; entry != nullptr; entry = entry->ifa_next) {
        const int family = entry->ifa_addr != nullptr ? entry->ifa_addr->sa_family : AF_UNSPEC;
        // An IPv4 address may have a label, such as "eth0:1".
        const std::string_view label = entry->ifa_name;
        if (label.substr(0, label.find(':')) != interface || (family != AF_INET && family != AF_INET6))
            continue;
        sockaddr_storage storage{};
        std::memcpy(&storage, entry->ifa_addr,
                    family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6));
        const io::IpAddress address = io::Endpoint::from_sockaddr(storage).address;
        if (!net::is_ipv6_link_local(address)) addresses.push_back(address);
    }
    return addresses;
}

}  // namespace

KernelInterface KernelInterface::named(const std::string& name) {
    KernelInterface interface { name, static_cast<int>(::if_nametoindex(name.c_str())) };
    if (interface.index == 0) throw Error("there is no network interface \"{}\"", printable(name));
    const FileDescriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    const auto ask = [&](unsigned long question) {
        ifreq request{};
        name.copy(request.ifr_name, sizeof request.ifr_name - 1);
        if (::ioctl(socket.get(), question, &request) != 0)
            throw Error("cannot ask about {}: {}", printable(name), errno_text(errno));
        return request;
    };
    const sockaddr link = ask(SIOCGIFHWADDR).ifr_hwaddr;
    if (link.sa_family != ARPHRD_ETHER) throw Error("{} is not an Ethernet interface", printable(name));
    interface.mac = bytes::load_native<net::Mac>(link.sa_data);
    interface.mtu = static_cast<std::uint32_t>(ask(SIOCGIFMTU).ifr_mtu);
    interface.addresses = addresses_of(name);
    return interface;
}

}  // namespace portico::port
