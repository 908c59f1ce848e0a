#include "portico/io/tunnel.hpp"

#include "portico/io/fiber.hpp"

namespace portico::io {
namespace {

// An end that was not the peer's own must not look like one, even if the task is cancelled.
class ResetUnlessEnded : Pinned {
  public:
    ResetUnlessEnded(Stream& near, Stream& far) noexcept : near_(near), far_(far) {}
    ~ResetUnlessEnded() {
        const bool far_ended = has_ended(far_);
        if (!has_ended(near_)) far_.abort();
        if (!far_ended) near_.abort();
    }

  private:
    static bool has_ended(Stream& stream) { return stream.input_ended() && stream.input().empty(); }

    Stream& near_;
    Stream& far_;
};

}  // namespace

std::size_t Conduit::move() {
    std::size_t moved = 0;
    while (!from_.input().empty() && to_.write_space() > 0) {
        Chain bytes = from_.input().take(to_.write_space());
        moved += bytes.size();
        to_.write(std::move(bytes));
        from_.input_consumed();
    }
    return moved;
}

void Conduit::pass_on_end() {
    if (from_.input().empty() && from_.input_ended() && !std::exchange(ended_, true)) to_.end_output();
}

Task<std::uint64_t> join(Stream& near, Stream& far, Duration idle_timeout) {
    near.set_waker(&Fiber::current());
    far.set_waker(&Fiber::current());
    const ResetUnlessEnded guard(near, far);
    Conduit outward(near, far);
    Conduit inward(far, near);
    std::uint64_t total = 0;
    for (Instant deadline = now() + idle_timeout;;) {
        const std::size_t received = inward.move();
        total += received;
        if (received + outward.move() > 0) deadline = now() + idle_timeout;
        outward.pass_on_end();
        inward.pass_on_end();
        if ((near.failed() || inward.drained()) && (far.failed() || outward.drained())) break;
        if (now() >= deadline) break;
        co_await wait(deadline);
    }
    co_return total;
}

}  // namespace portico::io
