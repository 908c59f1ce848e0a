#include "tools/bench/interruption.hpp"

#include <csignal>

namespace portico::load {
namespace {

sigset_t interruptions() {
    sigset_t signals;
    ::sigemptyset(&signals);
    ::sigaddset(&signals, SIGINT);
    ::sigaddset(&signals, SIGTERM);
    return signals;
}

}  // namespace

void defer_interruptions() {
    const sigset_t signals = interruptions();
    ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    std::signal(SIGPIPE, SIG_IGN);
}

bool is_interrupted(Duration timeout) {
    const sigset_t signals = interruptions();
    const timespec limit{timeout / 1s, (timeout % 1s).count()};
    return ::sigtimedwait(&signals, nullptr, &limit) > 0;
}

}  // namespace portico::load
