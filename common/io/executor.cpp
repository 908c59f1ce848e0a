#include "portico/io/executor.hpp"

namespace portico::io {
namespace {

constexpr Duration resend_delay = 1ms;

}  // namespace

void Executor::send(Executor& to, Mailbox::Job job) {
    if (!unsent_.empty() || !to.mailbox_.post(job)) unsent_.emplace_back(&to, std::move(job));
}

Task<> Executor::wait_for_room() {
    while (!unsent_.empty()) co_await sleep(resend_delay);
}

void Executor::flush() {
    while (!unsent_.empty() && unsent_.front().first->mailbox_.post(unsent_.front().second))
        unsent_.pop_front();
}

Duration Executor::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    const Duration longest = mailbox_.prepare_to_sleep(descriptors);
    return unsent_.empty() ? longest : std::min(longest, resend_delay);
}

}  // namespace portico::io
