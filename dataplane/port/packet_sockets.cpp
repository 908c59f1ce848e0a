#include "dataplane/port/packet_sockets.hpp"

#include <dirent.h>
#include <linux/if_packet.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "portico/base/text.hpp"

// DPDK's af_packet driver always asks the kernel to reassemble IPv4 fragments. The result fits no slot of the
// ring, so a router or a bridge would lose it. The request cannot be taken back, so this stands in for libc's
// function. NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int setsockopt(int descriptor, int level, int name, const void* value, socklen_t size) noexcept {
    std::uint32_t fanout = 0;
    if (level == SOL_PACKET && name == PACKET_FANOUT && size == sizeof fanout) {
        std::memcpy(&fanout, value, size);
        fanout &= ~(std::uint32_t{PACKET_FANOUT_FLAG_DEFRAG} << 16);
        value = &fanout;
    }
    return static_cast<int>(::syscall(SYS_setsockopt, descriptor, level, name, value, size));
}

namespace portico::port {

std::vector<int> packet_sockets() {
    std::vector<int> found;
    const std::unique_ptr<DIR, int (*)(DIR*)> folder(::opendir("/proc/self/fd"), ::closedir);
    if (!folder) return found;
    while (const dirent* entry = ::readdir(folder.get())) {
        const auto number = parse_unsigned(entry->d_name);
        if (!number) continue;
        const int descriptor = static_cast<int>(*number);
        int family = 0;
        socklen_t size = sizeof family;
        if (::getsockopt(descriptor, SOL_SOCKET, SO_DOMAIN, &family, &size) != 0) continue;
        if (family == AF_XDP || family == AF_PACKET) found.push_back(descriptor);
    }
    std::sort(found.begin(), found.end());
    return found;
}

}  // namespace portico::port
