// One burst of received mbufs as the network layer reads it. It holds their bytes until clear().
#pragma once

#include <boost/container/static_vector.hpp>
#include <span>

#include "dataplane/port/queue.hpp"

namespace portico::port {

class ReceivedBurst : Pinned {
  public:
    explicit ReceivedBurst(PortCounters& counters) noexcept : counters_(counters) {}

    // Takes the frames over. The result is valid until clear().
    std::span<const net::IncomingFrame> take(const Device& device, std::span<rte_mbuf* const> frames);
    void clear() noexcept;

    // Received mbufs that chains refer to.
    std::size_t adopted() const noexcept { return adopted_; }

  private:
    tcp::Borrowed hold(rte_mbuf* mbuf, bool plenty);
    tcp::MorePieces hold_chain(rte_mbuf* second, bool plenty);

    PortCounters& counters_;
    std::size_t adopted_ = 0;
    boost::container::static_vector<net::IncomingFrame, Queue::max_received> frames_;
    std::vector<tcp::Borrowed> pieces_;
    std::vector<io::BlockRef> blocks_;
    std::vector<rte_mbuf*> borrowed_;
};

}  // namespace portico::port
