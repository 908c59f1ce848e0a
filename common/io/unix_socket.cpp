#include "unix_socket.hpp"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <optional>

#include "portico/base/error.hpp"

namespace portico::io::detail {
namespace {

constexpr std::size_t longest_socket_path = sizeof(sockaddr_un::sun_path) - 1;

// Nothing if no socket can have this path.
std::optional<sockaddr_un> unix_address(const std::string& path) {
    if (path.empty() || path.size() > longest_socket_path || path.find('\0') != std::string::npos)
        return std::nullopt;
    sockaddr_un address{AF_UNIX, {}};
    path.copy(address.sun_path, path.size());
    return address;
}

FileDescriptor new_unix_socket() {
    return FileDescriptor(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
}

void remove_stale_socket(const std::string& path) {
    struct stat status {};
    if (::lstat(path.c_str(), &status) != 0) return;
    if (!S_ISSOCK(status.st_mode)) throw Error("cannot listen on {}: it exists and is not a socket", path);
    if (connect_to_path(path) || errno == EAGAIN)
        throw Error("cannot listen on {}: another process is listening there", path);
    if (errno != ECONNREFUSED || ::unlink(path.c_str()) != 0)
        throw Error("cannot listen on {}: {}", path, errno_text(errno));
}

}  // namespace

FileDescriptor listen_on_path(const std::string& path) {
    const std::optional<sockaddr_un> address = unix_address(path);
    if (!address)
        throw Error("cannot listen on {}: a socket's path must have 1 to {} bytes", path,
                    longest_socket_path);
    remove_stale_socket(path);
    FileDescriptor socket = new_unix_socket();
    // Linux creates the file with the socket's mode, so it is never open to others.
    if (!socket || ::fchmod(socket.get(), S_IRUSR | S_IWUSR) != 0 ||
        ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&*address), sizeof *address) != 0 ||
        ::listen(socket.get(), listen_queue_length) != 0)
        throw Error("cannot listen on {}: {}", path, errno_text(errno));
    return socket;
}

FileDescriptor connect_to_path(const std::string& path) {
    const std::optional<sockaddr_un> address = unix_address(path);
    int error = ENAMETOOLONG;
    if (address) {
        FileDescriptor socket = new_unix_socket();
        if (socket &&
            ::connect(socket.get(), reinterpret_cast<const sockaddr*>(&*address), sizeof *address) == 0)
            return socket;
        error = errno;
    }
    errno = error;
    return {};
}

}  // namespace portico::io::detail
