#include "control/cli/net_namespace.hpp"

#include <fcntl.h>
#include <sched.h>

#include "portico/base/error.hpp"

namespace portico::cli {

NetNamespace NetNamespace::current() {
    FileDescriptor handle(::open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC));
    if (!handle) throw Error("cannot open /proc/thread-self/ns/net: {}", errno_text(errno));
    return NetNamespace(std::move(handle));
}

NetNamespace NetNamespace::create() {
    const NetNamespace outside = current();
    if (::unshare(CLONE_NEWNET) != 0) {
        throw Error("cannot make a network namespace: {}{}", errno_text(errno),
                    errno == EPERM ? " (a container needs --privileged)" : "");
    }
    NetNamespace made = current();
    outside.enter();
    return made;
}

std::string NetNamespace::path() const {
    return fmt::format("/proc/{}/fd/{}", ::getpid(), handle_.get());
}

void NetNamespace::enter() const {
    if (::setns(handle_.get(), CLONE_NEWNET) != 0)
        throw Error("cannot enter a network namespace: {}", errno_text(errno));
}

void NetNamespace::run(const std::function<void()>& work) const {
    const NetNamespace outside = current();
    enter();
    try {
        work();
    } catch (...) {
        outside.enter();
        throw;
    }
    outside.enter();
}

}  // namespace portico::cli
