#include "portico/io/fiber.hpp"

namespace portico::io {

void Fiber::start(Task<> task) {
    cancel();
    task_ = std::move(task);
    resume_point_ = task_.handle_;
    wake();
}

void Fiber::cancel() noexcept {
    task_ = Task<>();
}

void Fiber::run() {
    if (running()) {
        Fiber* outer = std::exchange(current_, this);
        last_progress_ = loop().now();
        resume_point_.resume();
        current_ = outer;
        if (!task_.handle_.done()) return;
        cancel();
    }
    on_idle();
}

Task<> sleep(Duration duration) {
    const Instant deadline = now() + duration;
    while (now() < deadline) co_await wait(deadline);
}

Task<> yield() {
    Fiber::current().wake();
    co_await wait();
}

void FiberGroup::spawn(Task<> task) {
    auto* member = new Member(*this);
    members_.push_back(*member);
    member->start(std::move(task));
}

void FiberGroup::cancel_all() noexcept {
    while (!members_.empty()) {
        members_.pop_front_and_dispose([](Member* member) { delete member; });
    }
}

}  // namespace portico::io
