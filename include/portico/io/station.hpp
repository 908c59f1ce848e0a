// A thread's address. Other threads send it jobs, or ask it to run a task and await the result.
// Stations are made before the threads start and destroyed after all have ended, so sending is always safe;
// a job that finds nobody on duty is never run.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "portico/io/fiber.hpp"
#include "portico/io/mailbox.hpp"

namespace portico::io {

class Station final : public EventSource, Pinned {
  public:
    // While it lives, the station's jobs run on this loop. The station must also be polled.
    class Duty : Pinned {
      public:
        Duty(Station& station, Loop& loop) : station_(station), loop_(loop), fibers_(loop) {
            station_.duty_ = this;
        }
        ~Duty() {
            fibers_.cancel_all();
            station_.duty_ = nullptr;
        }

      private:
        friend class Station;
        Station& station_;
        Loop& loop_;
        FiberGroup fibers_;
    };

    // Everything below is for the thread on duty.
    Loop& loop() const noexcept { return duty_->loop_; }
    void spawn(Task<> task) { duty_->fibers_.spawn(std::move(task)); }

    // Jobs arrive in order. Those that do not fit the mailbox wait here: a sender that nothing else bounds
    // calls wait_for_room() first.
    void send(Station& to, Mailbox::Job job);
    Task<> wait_for_room();

    // `work` and its result cross threads, so neither may hold a Chain. It runs to its end even if the asker
    // is cancelled.
    template <typename Result>
    Task<Result> ask(Station& to, std::function<Task<Result>()> work) {
        const auto errand = std::make_shared<Errand<Result>>();
        errand->work = std::move(work);
        send(to, [this, &to, errand] { to.spawn(to.run_errand(*this, errand)); });
        while (!errand->delivered) co_await errand->changed.wait();
        co_return std::move(*errand->result);
    }

    bool poll() override { return mailbox_.poll(); }
    void flush() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { mailbox_.woke(); }

  private:
    template <typename Result>
    struct Errand {
        std::function<Task<Result>()> work;
        std::optional<Result> result;
        // These two belong to the asking thread.
        bool delivered = false;
        Signal changed;
    };

    template <typename Result>
    Task<> run_errand(Station& asker, std::shared_ptr<Errand<Result>> errand) {
        errand->result.emplace(co_await errand->work());
        send(asker, [errand] {
            errand->delivered = true;
            errand->changed.notify();
        });
    }

    Mailbox mailbox_;
    Duty* duty_ = nullptr;
    std::deque<std::pair<Station*, Mailbox::Job>> unsent_;
};

}  // namespace portico::io
