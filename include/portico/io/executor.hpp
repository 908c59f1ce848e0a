// A thread's address. Other threads send it jobs, or ask it to run a task and await the result.
// Executors are made before the threads start and destroyed after all have ended, so sending is always safe;
// a job that finds no loop attached is never run.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>

#include "portico/io/fiber.hpp"
#include "portico/io/mailbox.hpp"

namespace portico::io {

class Executor final : public EventSource, Pinned {
  public:
    // While it lives, the executor's jobs run on this loop. The executor must also be polled.
    class Attachment : Pinned {
      public:
        Attachment(Executor& executor, Loop& loop) : executor_(executor), loop_(loop), fibers_(loop) {
            executor_.attachment_ = this;
        }
        ~Attachment() {
            fibers_.cancel_all();
            executor_.attachment_ = nullptr;
        }

      private:
        friend class Executor;
        Executor& executor_;
        Loop& loop_;
        FiberGroup fibers_;
    };

    // From any thread: the attached one takes another turn. A full mailbox sees to that as well.
    void interrupt() {
        std::ignore = mailbox_.post([] {});
    }

    // Everything below is for the attached thread.
    Loop& loop() const noexcept { return attachment_->loop_; }
    void spawn(Task<> task) { attachment_->fibers_.spawn(std::move(task)); }

    // Jobs arrive in order. Those that do not fit the mailbox wait here: a sender that nothing else bounds
    // calls wait_for_room() first.
    void send(Executor& to, Mailbox::Job job);
    Task<> wait_for_room();

    // `work` and its result cross threads, so neither may hold a Chain. It runs to its end even if the asker
    // is cancelled.
    template <typename Result>
    Task<Result> ask(Executor& to, std::function<Task<Result>()> work) {
        const auto call = std::make_shared<RemoteCall<Result>>();
        call->work = std::move(work);
        send(to, [this, &to, call] { to.spawn(to.run_call(*this, call)); });
        while (!call->delivered) co_await call->changed.wait();
        co_return std::move(*call->result);
    }

    bool poll() override { return mailbox_.poll(); }
    void flush() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { mailbox_.woke(); }

  private:
    template <typename Result>
    struct RemoteCall {
        std::function<Task<Result>()> work;
        std::optional<Result> result;
        // These two belong to the asking thread.
        bool delivered = false;
        Signal changed;
    };

    template <typename Result>
    Task<> run_call(Executor& asker, std::shared_ptr<RemoteCall<Result>> call) {
        call->result.emplace(co_await call->work());
        send(asker, [call] {
            call->delivered = true;
            call->changed.notify();
        });
    }

    Mailbox mailbox_;
    Attachment* attachment_ = nullptr;
    std::deque<std::pair<Executor*, Mailbox::Job>> unsent_;
};

}  // namespace portico::io
