#include "portico/host/port_lock.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <fstream>

#include "portico/base/error.hpp"

namespace portico::host {
namespace {

std::string lock_name(int interface, const std::string& what) {
    return fmt::format("portico/port/{}/{}", interface, what);
}

}  // namespace

FileDescriptor lock_for_port(int interface, const std::string& what) {
    const std::string name = lock_name(interface, what);
    sockaddr_un lock{AF_UNIX, {}};
    const std::size_t size =
        offsetof(sockaddr_un, sun_path) + 1 + name.copy(&lock.sun_path[1], sizeof lock.sun_path - 1);
    FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&lock), static_cast<socklen_t>(size)) == 0)
        return socket;
    if (errno != EADDRINUSE) throw Error("cannot take {}: {}", what, errno_text(errno));
    throw Error("cannot take {}: another dataplane has it; `ss -xap src @{}` shows the process", what, name);
}

bool is_locked_for_a_port(int interface) {
    const std::string start = " @" + lock_name(interface, "");
    std::ifstream sockets("/proc/thread-self/net/unix");
    for (std::string line; std::getline(sockets, line);) {
        if (line.find(start) != std::string::npos) return true;
    }
    return false;
}

}  // namespace portico::host
