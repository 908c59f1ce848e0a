#include "portico/io/call_channel.hpp"

namespace portico::io {

CallRunner::Running::Running(CallRunner& runner, detail::Call& call)
    : Fiber(runner.loop()), runner_(runner), call_(call) {
    runner.running_.push_back(*this);
    start(call.run());
}

void CallRunner::Running::cancel_if_abandoned() {
    if (!call_.is_abandoned) return;
    cancel();
    wake();
}

void CallRunner::Running::on_idle() {
    runner_.finished_.push_back(&call_);
    runner_.wake();
    delete this;
}

void CallRunner::close() noexcept {
    while (!running_.empty()) running_.pop_front_and_dispose([](Running* each) { delete each; });
}

void CallRunner::start(const std::vector<detail::Call*>& calls) {
    for (detail::Call* call : calls) new Running(*this, *call);
}

void CallRunner::cancel_abandoned() {
    for (Running& each : running_) each.cancel_if_abandoned();
}

void CallRunner::run() {
    executor_.send(caller_->executor_,
                   [caller = caller_, calls = std::exchange(finished_, {})] { caller->take_back(calls); });
}

Caller::Caller(Loop& loop, Executor& executor, CallRunner& runner)
    : Waker(loop), executor_(executor), runner_(runner) {
    runner_.caller_ = this;
}

Caller::~Caller() {
    abandoned_.clear_and_dispose([](detail::Call* call) { delete call; });
}

Caller::Awaited::Awaited(Caller& caller, detail::Call& call) : caller_(caller), call_(call) {
    caller_.unsent_.push_back(call_);
    caller_.wake();
}

Caller::Awaited::~Awaited() {
    if (call_.has_returned || !call_.is_sent) {
        delete &call_;
        return;
    }
    call_.is_abandoned = true;
    caller_.abandoned_.push_back(call_);
    caller_.has_newly_abandoned_ = true;
    caller_.wake();
}

void Caller::run() {
    if (std::exchange(has_newly_abandoned_, false))
        executor_.send(runner_.executor_, [&runner = runner_] { runner.cancel_abandoned(); });
    std::vector<detail::Call*> calls;
    for (; !unsent_.empty() && under_way_ < max_calls; unsent_.pop_front(), ++under_way_) {
        unsent_.front().is_sent = true;
        calls.push_back(&unsent_.front());
    }
    if (calls.empty()) return;
    executor_.send(runner_.executor_, [&runner = runner_, calls = std::move(calls)] { runner.start(calls); });
}

void Caller::take_back(const std::vector<detail::Call*>& calls) {
    under_way_ -= calls.size();
    for (detail::Call* call : calls) {
        if (call->is_abandoned) {
            delete call;
        } else {
            call->has_returned = true;
            call->waiter->wake();
        }
    }
    if (!unsent_.empty()) wake();
}

}  // namespace portico::io
