#include "portico/host/device_arguments.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "portico/host/ethtool.hpp"

namespace portico::host {

bool DeviceArguments::is_pci() const noexcept {
    const std::string address = name();
    return address.find(':') != std::string::npos &&
           address.find_first_not_of("0123456789abcdefABCDEF:.") == std::string::npos;
}

std::vector<std::string> DeviceArguments::values(std::string_view key) const {
    const std::string marker = fmt::format(",{}=", key);
    std::vector<std::string> found;
    for (std::size_t at = text_.find(marker); at != std::string::npos; at = text_.find(marker, at)) {
        at += marker.size();
        found.push_back(text_.substr(at, text_.find(',', at) - at));
    }
    return found;
}

std::optional<std::string> DeviceArguments::value(std::string_view key) const {
    const std::vector<std::string> all = values(key);
    return all.empty() ? std::nullopt : std::optional(all.front());
}

std::vector<std::string> DeviceArguments::cards() const {
    if (is_pci()) return {name()};
    if (!is_bond()) return {};
    std::vector<std::string> members = values("member");
    std::ranges::copy(values("slave"), std::back_inserter(members));
    std::erase_if(members, [](const std::string& member) { return !DeviceArguments(member).is_pci(); });
    return members;
}

void DeviceArguments::rename_key(std::string_view from, std::string_view to) {
    const std::string marker = fmt::format(",{}=", from);
    for (std::size_t at = 0; (at = text_.find(marker, at)) != std::string::npos;)
        text_.replace(++at, from.size(), to);
}

void DeviceArguments::add_default(std::string_view key, std::size_t number) {
    if (!value(key)) text_ += fmt::format(",{}={}", key, number);
}

void DeviceArguments::add_defaults(std::uint32_t mtu) {
    // Busy polling costs a system call for each empty poll. Without it the driver may block for a second
    // when a zero-copy device runs dry, but veth is never zero-copy.
    if (is_af_xdp() && driver_of(interface()) == "veth") add_default("busy_budget", 0);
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

}  // namespace portico::host
