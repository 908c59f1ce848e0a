#include "portico/io/ring.hpp"

#include <liburing.h>

#include <algorithm>
#include <deque>

#include "portico/base/error.hpp"
#include "portico/io/fiber.hpp"

namespace portico::io {
namespace {

constexpr unsigned completions_per_entry = 8;
// With all its completions taken at once, a disk would stand idle until the requests that follow from them
// were submitted.
constexpr unsigned awaited_per_turn = 16;
constexpr std::size_t largest_transfer = std::size_t{1} << 30;

// A request that a task waits for. If the task goes first, the request stays until the kernel is done.
class AwaitedRequest final : public Ring::Operation, public Pooled {
  public:
    struct Abandon {
        void operator()(AwaitedRequest* request) const { request->abandon(); }
    };
    using Ptr = std::unique_ptr<AwaitedRequest, Abandon>;

    AwaitedRequest(Ring& ring, BlockRef memory) : ring_(ring), memory_(std::move(memory)) {}
    ~AwaitedRequest() override = default;
    int result() const noexcept { return result_; }

  private:
    void complete(int result, std::uint32_t /*flags*/) override {
        result_ = result;
        if (waiter_ != nullptr) {
            waiter_->wake();
        } else {
            delete this;
        }
    }

    bool is_awaited() const noexcept override { return true; }

    void abandon() {
        if (!in_flight()) {
            delete this;
            return;
        }
        waiter_ = nullptr;
        ring_.cancel(*this);
        // The caller may close the file next, and a queued request would then find another by that number.
        ring_.submit();
    }

    Ring& ring_;
    BlockRef memory_;
    Waker* waiter_ = &Fiber::current();
    int result_ = 0;
};

Task<std::int64_t> transfer(Ring& ring, int opcode, int fd, std::uint64_t offset, std::span<const char> bytes,
                            BlockRef owner) {
    const AwaitedRequest::Ptr request(new AwaitedRequest(ring, std::move(owner)));
    std::size_t done = 0;
    while (done < bytes.size()) {
        const auto length = static_cast<unsigned>(std::min(bytes.size() - done, largest_transfer));
        const int fixed = opcode == IORING_OP_READ ? IORING_OP_READ_FIXED : IORING_OP_WRITE_FIXED;
        io_uring_prep_rw(ring.is_registered(bytes) ? fixed : opcode, &ring.start(*request), fd,
                         bytes.data() + done, length, offset + done);
        while (request->in_flight()) co_await wait();
        if (request->result() == -EINTR) continue;
        if (request->result() < 0) co_return request->result();
        if (request->result() == 0) break;
        done += static_cast<std::size_t>(request->result());
    }
    co_return static_cast<std::int64_t>(done);
}

}  // namespace

// Requests that found the queue full while the kernel would take no more. At most two per Operation.
struct Ring::Backlog : std::deque<io_uring_sqe> {};

Ring::Ring(unsigned entries) : ring_(std::make_unique<io_uring>()), backlog_(std::make_unique<Backlog>()) {
    io_uring_params parameters{};
    // The kernel does not interrupt a busy thread to post completions; it raises a flag that poll() sees.
    parameters.flags = IORING_SETUP_CQSIZE | IORING_SETUP_CLAMP | IORING_SETUP_SUBMIT_ALL |
                       IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG;
    parameters.cq_entries = entries * completions_per_entry;
    if (const int result = io_uring_queue_init_params(entries, ring_.get(), &parameters); result < 0) {
        throw Error(
            "cannot set up io_uring: {} (it needs Linux 5.19, and may be forbidden by seccomp or by "
            "kernel.io_uring_disabled)",
            errno_text(-result));
    }
}

Ring::~Ring() {
    while (in_flight_ > 0) {
        io_uring_prep_cancel(&next_entry(), nullptr, IORING_ASYNC_CANCEL_ANY);
        wait_for_completion();
    }
    io_uring_queue_exit(ring_.get());
}

io_uring_sqe& Ring::next_entry() {
    if (io_uring_sq_space_left(ring_.get()) == 0) submit();
    io_uring_sqe* entry = backlog_->empty() ? io_uring_get_sqe(ring_.get()) : nullptr;
    if (entry == nullptr) entry = &backlog_->emplace_back();
    entry->user_data = 0;
    return *entry;
}

io_uring_sqe& Ring::start(Operation& operation) {
    io_uring_sqe& entry = next_entry();
    io_uring_sqe_set_data(&entry, &operation);
    operation.in_flight_ = true;
    operation.cancelled_ = false;
    ++in_flight_;
    return entry;
}

void Ring::cancel(Operation& operation) {
    if (!operation.in_flight_ || std::exchange(operation.cancelled_, true)) return;
    io_uring_prep_cancel(&next_entry(), &operation, 0);
}

void Ring::defer(Deferred& work) noexcept {
    if (!work.is_linked()) deferred_.push_back(work);
}

void Ring::submit() {
    // What the kernel refuses for now stays queued for the next turn.
    do {
        for (; !backlog_->empty() && io_uring_sq_space_left(ring_.get()) > 0; backlog_->pop_front()) {
            *io_uring_get_sqe(ring_.get()) = backlog_->front();
        }
    } while (io_uring_sq_ready(ring_.get()) > 0 && io_uring_submit(ring_.get()) > 0);
}

void Ring::flush() {
    while (!deferred_.empty()) {
        Deferred& work = deferred_.front();
        deferred_.pop_front();
        work.before_submit();
    }
    submit();
}

bool Ring::poll() {
    // Peeking enters the kernel only if its flags say that completions are held back or have overflowed.
    unsigned seen = 0;
    unsigned awaited = 0;
    for (io_uring_cqe* entry = nullptr; seen < ring_->cq.ring_entries && awaited < awaited_per_turn &&
                                        io_uring_peek_cqe(ring_.get(), &entry) == 0;
         ++seen) {
        auto* operation = static_cast<Operation*>(io_uring_cqe_get_data(entry));
        const int result = entry->res;
        const std::uint32_t flags = entry->flags;
        io_uring_cqe_seen(ring_.get(), entry);
        if (operation == nullptr) continue;
        awaited += operation->is_awaited() ? 1 : 0;
        operation->in_flight_ = false;
        --in_flight_;
        operation->complete(result, flags);
    }
    return seen > 0;
}

Duration Ring::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    if (!deferred_.empty() || io_uring_cq_ready(ring_.get()) > 0) return Duration::zero();
    descriptors.push_back({ring_->ring_fd, POLLIN, 0});
    const bool refused = io_uring_sq_ready(ring_.get()) > 0 || !backlog_->empty();
    return refused ? 1ms : Duration::max();
}

void Ring::wait_for_completion() {
    const bool had_deferred_work = !deferred_.empty();
    flush();
    if (!had_deferred_work && in_flight_ > 0) io_uring_submit_and_wait(ring_.get(), 1);
    poll();
}

int Ring::register_memory(std::span<char> region) {
    const iovec vector{region.data(), region.size()};
    const int result = io_uring_register_buffers(ring_.get(), &vector, 1);
    if (result == 0) registered_ = region;
    return -result;
}

void Ring::unregister_memory() {
    submit();
    io_uring_unregister_buffers(ring_.get());
    registered_ = {};
}

Task<std::int64_t> Ring::read(int fd, std::uint64_t offset, std::span<char> target, BlockRef owner) {
    return transfer(*this, IORING_OP_READ, fd, offset, target, std::move(owner));
}

Task<std::int64_t> Ring::write(int fd, std::uint64_t offset, std::span<const char> bytes, BlockRef owner) {
    return transfer(*this, IORING_OP_WRITE, fd, offset, bytes, std::move(owner));
}

Task<> Ring::wait_until_ready(int fd, unsigned events) {
    const AwaitedRequest::Ptr request(new AwaitedRequest(*this, nullptr));
    io_uring_prep_poll_add(&start(*request), fd, events);
    while (request->in_flight()) co_await wait();
}

Task<int> Ring::sync_data(int fd) {
    const AwaitedRequest::Ptr request(new AwaitedRequest(*this, nullptr));
    io_uring_prep_fsync(&start(*request), fd, IORING_FSYNC_DATASYNC);
    while (request->in_flight()) co_await wait();
    co_return request->result();
}

}  // namespace portico::io
