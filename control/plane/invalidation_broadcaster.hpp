// Tells the other accelerators of this one's purges and invalidations. Accelerators have no connections to
// each other: the nodes pass the word on.
#pragma once

#include "membership.hpp"

namespace portico::control {

class InvalidationBroadcaster : Pinned {
  public:
    InvalidationBroadcaster(io::Loop& loop, Membership& membership, Duration timeout);

    // Ends when the others have acted on it. While no node is up it ends at once, and they are told later.
    io::Task<> broadcast(cluster::Notice::Kind kind, std::string text);
    std::uint64_t notices_sent() const noexcept { return sent_; }

  private:
    // Those to the nodes that are up, the one with the most accelerators first.
    std::vector<Ref<NoticeChannel>> lines() const;
    io::Task<bool> deliver(const cluster::Notice& notice);
    io::Task<> catch_up();

    Membership& membership_;
    Duration timeout_;
    std::uint64_t next_id_;
    std::uint64_t sent_ = 0;
    RemovalSet untold_;
    io::Fiber fiber_;
};

}  // namespace portico::control
