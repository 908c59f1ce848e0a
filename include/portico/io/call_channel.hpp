// One thread's calls on another, for work that comes with every request. Unlike Executor::ask(), it sends a
// turn's calls in one message, cancels a call with its caller, and lets a call carry Chains: its work is made
// and destroyed on the calling thread, so the other may borrow from it.
//
// To end: close() the runner, stop polling the runner's executor, and destroy the caller and then the runner.
#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "portico/io/executor.hpp"

namespace portico::io {

class Caller;

namespace detail {

struct Call : ListHook<>, Pooled, Pinned {
    virtual ~Call() = default;
    virtual Task<> run() = 0;

    std::atomic<bool> is_abandoned{false};
    // These belong to the calling thread.
    Waker* waiter = &Fiber::current();
    bool is_sent = false;
    bool has_returned = false;
};

}  // namespace detail

// The end that runs the calls. They begin in the order in which they were made.
class CallRunner final : Waker {
  public:
    CallRunner(Loop& loop, Executor& executor) : Waker(loop), executor_(executor) {}
    ~CallRunner() override { close(); }

    // Cancels all that run. They never return.
    void close() noexcept;

  private:
    friend class Caller;
    class Running final : public Fiber, public ListHook<>, public Pooled {
      public:
        Running(CallRunner& runner, detail::Call& call);
        void cancel_if_abandoned();

      private:
        void on_idle() override;

        CallRunner& runner_;
        detail::Call& call_;
    };

    void start(const std::vector<detail::Call*>& calls);
    void cancel_abandoned();
    void run() override;

    Executor& executor_;
    Caller* caller_ = nullptr;
    List<Running> running_;
    std::vector<detail::Call*> finished_;
};

class Caller final : Waker {
  public:
    // Further calls wait here, in order.
    static constexpr std::size_t max_calls = 65536;

    // The runner's thread must stand still meanwhile.
    Caller(Loop& loop, Executor& executor, CallRunner& runner);
    ~Caller() override;

    // `work()` gives a Task<Result> on the runner's thread. The result must not hold a Chain.
    template <typename Result, typename Work>
    Task<Result> call(Work work) {
        auto* const call = new TypedCall<Result, Work>(std::move(work));
        const Awaited awaited(*this, *call);
        while (!call->has_returned) co_await wait();
        co_return std::move(*call->result);
    }

  private:
    friend class CallRunner;

    template <typename Result, typename Work>
    struct TypedCall final : detail::Call {
        explicit TypedCall(Work given) : work(std::move(given)) {}
        Task<> run() override {
            Task<Result> working = work();
            result.emplace(co_await working);
        }

        Work work;
        std::optional<Result> result;
    };

    // Owns a call, unless it ends while the runner has that.
    class Awaited : portico::Pinned {
      public:
        Awaited(Caller& caller, detail::Call& call);
        ~Awaited();

      private:
        Caller& caller_;
        detail::Call& call_;
    };

    void take_back(const std::vector<detail::Call*>& calls);
    void run() override;

    Executor& executor_;
    CallRunner& runner_;
    List<detail::Call> unsent_;
    List<detail::Call> abandoned_;
    std::size_t under_way_ = 0;
    bool has_newly_abandoned_ = false;
};

}  // namespace portico::io
