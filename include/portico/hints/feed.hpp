// The messages that keep one accelerator's Table in step with one node's hints: first a full copy, in pieces,
// then batches of updates, and a new copy after a rebuild or if the log has moved on too far.
//
//     node, every period:   while (has_room() && feed.next(message)) send(message);
//     accelerator:          if (table.apply(node, message) != Refusal::none) reconnect();
//
// The transport frames the messages and keeps their order. Each connection gets a new Feed.
#pragma once

#include <string>

#include "portico/hints/publisher.hpp"

namespace portico::hints {

inline constexpr std::size_t max_message_size = std::size_t{64} << 10;

// What a subscriber can take. The defaults are those of release 0.1.0.
struct Abilities {
    Sizes sizes = Sizes::fixed;
    // Without this, a copy that takes longer than the log lasts is followed by another.
    bool updates_during_copy = false;
};

class Feed {
  public:
    // The publisher outlives the feed, and may change between calls.
    explicit Feed(Publisher& publisher, Subscriber subscriber = Subscriber::none,
                  Abilities abilities = {}) noexcept
        : publisher_(&publisher),
          subscriber_(subscriber),
          abilities_(abilities),
          shape_(publisher.base_shape()) {}

    // Replaces `message` with the next one. False if the subscriber has been told everything.
    bool next(std::string& message);
    // Of the latest copy.
    const Shape& shape() const noexcept { return shape_; }
    // Full copies begun.
    std::uint64_t copies() const noexcept { return copies_; }
    std::uint64_t updates_sent() const noexcept { return updates_sent_; }

  private:
    void begin_copy(const Shape& shape) noexcept;
    bool is_copying() const noexcept { return copied_ < shape_.words(); }
    void write_copy_piece(std::string& message);
    bool write_batch(std::string& message);

    Publisher* publisher_;
    Subscriber subscriber_;
    Abilities abilities_;
    Shape shape_;
    // During a copy, pieces and batches take turns, so that neither holds the other up.
    bool is_batch_due_ = false;
    std::uint64_t rebuilds_seen_ = 0;
    // Words of the current copy that have been sent.
    std::uint32_t copied_ = 0;
    // Of the log: how far it has been read, and where the last message ended.
    Label read_ = 0;
    Label told_ = 0;
    // A copy erases hints too. This is the least label that shows it to have been applied whole.
    Label after_copy_ = 0;
    std::uint64_t copies_ = 0;
    std::uint64_t updates_sent_ = 0;
};

}  // namespace portico::hints
