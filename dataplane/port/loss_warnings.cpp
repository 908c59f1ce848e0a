#include "dataplane/port/loss_warnings.hpp"

#include "portico/base/log.hpp"

namespace portico::port {

void LossWarnings::warn_of_growth(const net::Counters& net, const PortCounters& port, Instant now) {
    next_review_ = now + 1s;
    const std::array<std::pair<std::uint64_t, const char*>, std::tuple_size_v<decltype(kinds_)>> counts{{
        {net.drops.bad_checksum,
         "frames with wrong checksums are being dropped. A Linux interface that faces an af_xdp or af_packet "
         "port needs `ethtool -K NAME tx off tso off gso off`; otherwise suspect the cable"},
        {net.drops.truncated,
         "frames that are too long for the port are being dropped: raise port.mtu, or have the sender stop "
         "joining frames"},
        {port.oversized,
         "the bridge is dropping frames that are too long for its other port: raise port.mtu"},
        {port.tx_stuck, "a device has stopped taking frames, and they are being dropped"},
        {port.tx_refused, "a driver is refusing frames: try port.offloads = false"},
    }};
    for (std::size_t i = 0; i < counts.size(); ++i) {
        const auto& [count, words] = counts[i];
        if (std::exchange(kinds_[i].count, count) == count || now < kinds_[i].quiet_until) continue;
        kinds_[i].quiet_until = now + 10min;
        log::warning("{}", words);
    }
}

}  // namespace portico::port
