#include "dataplane/port/device_arguments.hpp"

#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <bit>

#include "portico/base/file_descriptor.hpp"

namespace portico::port {
namespace {

bool is_veth(const std::string& interface) {
    const FileDescriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ethtool_drvinfo info{.cmd = ETHTOOL_GDRVINFO};
    ifreq request{};
    interface.copy(request.ifr_name, sizeof request.ifr_name - 1);
    request.ifr_data = reinterpret_cast<char*>(&info);
    return ::ioctl(socket.get(), SIOCETHTOOL, &request) == 0 && std::string_view(info.driver) == "veth";
}

}  // namespace

bool DeviceArguments::is_pci() const noexcept {
    const std::string address = name();
    return address.find(':') != std::string::npos &&
           address.find_first_not_of("0123456789abcdefABCDEF:.") == std::string::npos;
}

std::optional<std::string> DeviceArguments::value(std::string_view key) const {
    const std::string marker = fmt::format(",{}=", key);
    const std::size_t at = text_.find(marker);
    if (at == std::string::npos) return std::nullopt;
    const std::size_t begin = at + marker.size();
    return text_.substr(begin, text_.find(',', begin) - begin);
}

void DeviceArguments::add_default(std::string_view key, std::size_t number) {
    if (!value(key)) text_ += fmt::format(",{}={}", key, number);
}

void DeviceArguments::add_defaults(std::uint32_t mtu) {
    // Busy polling costs a system call for each empty poll. Without it the driver may block for a second
    // when a zero-copy device runs dry, but veth is never zero-copy.
    if (is_af_xdp() && is_veth(value("iface").value_or(""))) add_default("busy_budget", 0);
    // One large frame takes 32 of the default 256 descriptors.
    if (is_virtio_user()) add_default("queue_size", 1024);
    if (is_af_packet()) {
        // The default ring of 512 frames overflows within one window of one connection.
        add_default("framecnt", 4096);
        constexpr std::uint32_t frame_overhead = 128;
        const std::size_t frame = std::bit_ceil(mtu + frame_overhead);
        if (frame > 2048 && !value("framesz") && !value("blocksz")) {
            add_default("framesz", frame);
            add_default("blocksz", frame);
        }
    }
}

}  // namespace portico::port
