// The messages that keep one accelerator's Table in step with one node's filter: first a full copy, in
// pieces, then batches of changed words, and a new copy if the filter's log has moved on too far.
//
//     node, every period:   while (has_room() && feed.next(message)) send(message);
//     accelerator:          if (table.apply(node, message) != Refusal::none) reconnect();
//
// The transport frames the messages and keeps their order. Each connection gets a new Feed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "portico/hints/counting_filter.hpp"

namespace portico::hints {

inline constexpr std::size_t max_message_size = std::size_t{64} << 10;

class Feed {
  public:
    // The filter outlives the feed, and may change between calls.
    explicit Feed(const CountingFilter& filter) noexcept : filter_(&filter) {}

    // Replaces `message` with the next one. False if the subscriber has been told everything.
    bool next(std::string& message);
    // Full copies begun.
    std::uint64_t copies() const noexcept { return copies_; }

  private:
    void write_copy_piece(std::string& message);
    void write_batch(std::string& message);

    const CountingFilter* filter_;
    // Words of the current copy that have been sent.
    std::uint32_t copied_ = 0;
    Sequence reported_ = 0;
    std::uint64_t copies_ = 0;
};

}  // namespace portico::hints
