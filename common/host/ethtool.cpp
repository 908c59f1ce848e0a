#include "portico/host/ethtool.hpp"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "portico/base/file_descriptor.hpp"

namespace portico::host {
namespace {

// A command with an array at its end, all of whose fields are of 32 bits.
using Words = std::vector<std::uint32_t>;

bool ask_driver(const std::string& interface, void* command) {
    const FileDescriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ifreq request{};
    interface.copy(request.ifr_name, sizeof request.ifr_name - 1);
    request.ifr_data = static_cast<char*>(command);
    return ::ioctl(socket.get(), SIOCETHTOOL, &request) >= 0;
}

// For commands whose second word is a count, which the kernel tells when it is given none.
Words counted_command(const std::string& interface, std::uint32_t command, std::size_t words_each) {
    Words words{command, 0};
    if (!ask_driver(interface, words.data()) || words[1] == 0) return {};
    words.resize(2 + words_each * words[1]);
    return ask_driver(interface, words.data()) ? words : Words();
}

struct Feature {
    std::uint32_t blocks;
    std::size_t block;
    std::uint32_t bit;
    bool is_on;
    bool can_change;
};

std::optional<Feature> find_feature(const std::string& interface, std::string_view name) {
    constexpr std::size_t words_per_block = sizeof(ethtool_get_features_block) / 4;
    constexpr std::size_t words_per_name = ETH_GSTRING_LEN / 4;
    const Words states = counted_command(interface, ETHTOOL_GFEATURES, words_per_block);
    if (states.empty()) return std::nullopt;
    const std::size_t room = std::size_t{states[1]} * 32;
    Words names{ETHTOOL_GSTRINGS, ETH_SS_FEATURES, 0};
    names.resize(3 + room * words_per_name);
    if (!ask_driver(interface, names.data())) return std::nullopt;
    for (std::size_t i = 0; i < names[2]; ++i) {
        if (reinterpret_cast<const char*>(&names[3 + i * words_per_name]) != name) continue;
        const auto has_bit = [&](std::size_t field) {
            return (states[2 + i / 32 * words_per_block + field / 4] >> i % 32 & 1) != 0;
        };
        return Feature{states[1], i / 32, 1U << i % 32, has_bit(offsetof(ethtool_get_features_block, active)),
                       has_bit(offsetof(ethtool_get_features_block, available))};
    }
    return std::nullopt;
}

}  // namespace

std::string driver_of(const std::string& interface) {
    ethtool_drvinfo info{.cmd = ETHTOOL_GDRVINFO};
    return ask_driver(interface, &info) ? info.driver : "";
}

ReceiveQueues receive_queues_of(const std::string& interface) {
    ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
    if (!ask_driver(interface, &channels)) return {};
    ReceiveQueues queues{std::max(channels.rx_count + channels.combined_count, 1U),
                         std::max({channels.max_rx, channels.max_combined, 1U})};
    const Words table = counted_command(interface, ETHTOOL_GRXFHINDIR, 1);
    queues.has_indirection_table = !table.empty();
    if (!table.empty())
        queues.in_use =
            std::min<std::size_t>(queues.in_use, *std::max_element(table.begin() + 2, table.end()) + 1);
    return queues;
}

bool is_feature_on(const std::string& interface, std::string_view feature) {
    const std::optional<Feature> found = find_feature(interface, feature);
    return found && found->is_on;
}

bool is_feature_stuck_on(const std::string& interface, std::string_view feature) {
    const std::optional<Feature> found = find_feature(interface, feature);
    return found && found->is_on && !found->can_change;
}

bool turn_feature_off(const std::string& interface, std::string_view feature) {
    const std::optional<Feature> found = find_feature(interface, feature);
    if (!found || !found->is_on) return true;
    // Each block is the bits to change, and then their values.
    Words change{ETHTOOL_SFEATURES, found->blocks};
    change.resize(2 + std::size_t{2} * found->blocks);
    change[2 + 2 * found->block] = found->bit;
    ask_driver(interface, change.data());
    return !is_feature_on(interface, feature);
}

}  // namespace portico::host
