// TIME_WAIT as a small record instead of a connection. All last equally long, so one queue and one timer do.
#pragma once

#include <cstddef>
#include <optional>

#include "dataplane/tcp/flow_table.hpp"
#include "portico/io/loop.hpp"

namespace portico::tcp {

class Stack;

class TimeWait final : io::Waker {
  public:
    static constexpr Duration lifetime = 60s;
    // With timestamps, an outgoing connection may take the ports after this.
    static constexpr Duration reusable_after = 1s;

    struct Remains {
        Seq send_next;
        Seq receive_next;
        std::optional<Timestamp> peer_timestamp;
    };

    // Beyond `limit` records, the oldest goes early.
    TimeWait(Stack& stack, io::Loop& loop, std::size_t limit);
    ~TimeWait() override;

    void add(const FlowKey& key, const Remains& remains);
    std::size_t size() const noexcept { return size_; }

  private:
    class Record final : public Flow, public ListHook<>, public Pooled {
      public:
        Record(TimeWait& owner, const FlowKey& key, const Remains& remains);
        ~Record() override;

        void receive(const Segment& segment) override;
        bool yield_key() override;
        void shut_down() override { delete this; }
        Instant began() const noexcept { return began_; }

      private:
        bool is_new_incarnation(const Header& syn) const noexcept;
        void acknowledge();

        Remains remains_;
        TimeWait& owner_;
        Instant began_;
        Instant quiet_until_{};
    };

    void run() override;

    Stack& stack_;
    std::size_t limit_;
    List<Record> records_;
    std::size_t size_ = 0;
};

}  // namespace portico::tcp
