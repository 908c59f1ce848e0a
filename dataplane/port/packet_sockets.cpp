#include "dataplane/port/packet_sockets.hpp"

#include <dirent.h>
#include <sys/socket.h>

#include <algorithm>
#include <memory>

#include "portico/base/text.hpp"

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
