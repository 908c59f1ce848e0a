#include "portico/io/signals.hpp"

#include <sys/signalfd.h>

#include <cerrno>
#include <csignal>

#include "portico/base/error.hpp"

namespace portico::io {
namespace {

// A look is a system call, so a thread that never sleeps takes one only now and then.
constexpr unsigned turns_between_looks = 256;

}  // namespace

Signals::Signals(Handler handler) : handler_(std::move(handler)) {
    sigset_t set;
    ::sigemptyset(&set);
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&set, signal);
    signals_ = FileDescriptor(::signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK));
    if (!signals_) throw Error("cannot create a signalfd: {}", errno_text(errno));
    ::pthread_sigmask(SIG_BLOCK, &set, nullptr);
}

bool Signals::poll() {
    if (turns_to_next_look_ > 0) {
        --turns_to_next_look_;
        return false;
    }
    signalfd_siginfo received{};
    if (::read(signals_.get(), &received, sizeof received) != sizeof received) {
        turns_to_next_look_ = turns_between_looks;
        return false;
    }
    handler_(static_cast<int>(received.ssi_signo));
    return true;
}

Duration Signals::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    descriptors.push_back({signals_.get(), POLLIN, 0});
    return Duration::max();
}

}  // namespace portico::io
