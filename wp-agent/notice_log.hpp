// The latest notices that accelerators have left for each other. They are kept for a while, so that an
// accelerator that was cut off can read what it missed.
#pragma once

#include <deque>

#include "portico/cluster/feed.hpp"
#include "portico/io/fiber.hpp"

namespace portico::wp {

class NoticeLog : Pinned {
  public:
    static constexpr std::size_t max_bytes = std::size_t{8} << 20;

    struct Entry {
        cluster::AcceleratorId author;
        Instant time;
        cluster::Notice notice;
    };

    explicit NoticeLog(io::Loop& loop);

    // Gives its number. They count up from 1.
    std::uint64_t post(cluster::AcceleratorId author, cluster::Notice notice);
    // Where a reader goes on that has this bookmark and has been running since `start`. Before first() if
    // some of what it missed is gone.
    std::uint64_t resume_point(cluster::Bookmark bookmark, Instant start) const;

    std::uint64_t id() const noexcept { return id_; }
    std::uint64_t first() const noexcept { return first_; }
    std::uint64_t end() const noexcept { return first_ + entries_.size(); }
    // The memory that the entries take.
    std::size_t bytes() const noexcept { return bytes_; }
    const Entry& at(std::uint64_t number) const { return entries_[number - first_]; }
    io::Signal& changed() noexcept { return changed_; }

  private:
    io::Loop& loop_;
    std::uint64_t id_;
    std::deque<Entry> entries_;
    std::uint64_t first_ = 1;
    std::size_t bytes_ = 0;
    Instant last_discarded_ = Instant::min();
    io::Signal changed_;
};

}  // namespace portico::wp
