// The connections that have logged in, on all cores. An accelerator's newer session dismisses its older ones.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "portico/cluster/login.hpp"
#include "portico/io/executor.hpp"

namespace portico::wp {

class Sessions : Pinned {
  public:
    // Other cores may hold it for longer than the connection lasts.
    struct Connection {
        const cluster::Session session;
        // Of its core; null if there is no other.
        io::Executor* const executor;
        // From then on, none of its requests may begin on any core.
        std::atomic<bool> is_over{false};
        // These two belong to its core, where the fiber is woken when it has been dismissed.
        io::Fiber* fiber = &io::Fiber::current();
        bool dismissed = false;
        // Under the lock.
        bool is_feed = false;
    };

    // A connection's place, for the fiber that serves it.
    class Member : Pinned {
      public:
        // It is dismissed at once if the accelerator has a newer session.
        Member(Sessions& sessions, cluster::Session session, io::Executor* executor);
        ~Member();

        const std::shared_ptr<Connection>& connection() const noexcept { return connection_; }
        void become_feed();
        bool session_has_feed() const;
        // With the accelerator's older ones.
        void end_session();

      private:
        // Under the lock.
        void dismiss_up_to(cluster::SessionNumber number);

        Sessions& sessions_;
        std::shared_ptr<Connection> connection_;
    };

  private:
    std::mutex mutex_;
    // The listeners limit them.
    std::vector<std::shared_ptr<Connection>> connections_;
};

}  // namespace portico::wp
