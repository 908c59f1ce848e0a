// The link addresses of next hops, and the frames that wait for one.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "dataplane/net/counters.hpp"
#include "dataplane/net/neighbor_messages.hpp"
#include "dataplane/net/routes.hpp"
#include "portico/base/pool.hpp"
#include "portico/io/loop.hpp"

namespace portico::net {

class Neighbors final : io::Waker {
  public:
    static constexpr std::size_t capacity = 8192;
    static constexpr std::size_t max_pending_resolutions = 256;
    static constexpr std::size_t max_waiting_bytes = std::size_t{1} << 20;
    static constexpr std::size_t max_waiting_bytes_per_neighbor = max_waiting_bytes / 4;
    // An older address is still used while it is checked.
    static constexpr Duration fresh_for = 30s;
    static constexpr Duration retry_interval = 1s;
    static constexpr int max_requests = 3;
    // A link may take seconds to come up.
    static constexpr int max_announcements = 4;
    static constexpr Duration announcement_interval = 2s;

    // Told of each frame that is given up because its next hop does not answer.
    using FailureHandler = std::function<void(std::string_view frame)>;

    Neighbors(io::Loop& loop, std::span<const Interface> interfaces, Counters& counters,
              FailureHandler on_failure);
    ~Neighbors() override = default;

    // Null if unknown.
    const Mac* find(const NextHop& hop);
    // Keeps a copy of the frame until the hop's address is known, and asks for it.
    void hold(const NextHop& hop, const OutgoingFrame& frame);

    // Every core learns from a packet, and one may answer.
    void receive(std::size_t interface, const NeighborMessage& message, bool may_answer);
    void answer_listener_query(std::size_t interface);
    // Makes neighbours forget a former owner of our addresses (RFC 5227, 2.3).
    void announce() {
        announcements_ = 0;
        send_announcements();
    }

    std::size_t size() const noexcept { return size_; }

  private:
    // The cache is set-associative: a newcomer replaces the least recently used of its set.
    static constexpr std::size_t ways = 4;
    struct Entry {
        // An unspecified address marks a free entry.
        NextHop hop{};
        Mac mac{};
        Instant check_at{};
        Instant used_at = Instant::min();
    };
    struct PendingResolution {
        NextHop hop;
        Instant retry_at;
        int requests = 0;
        PoolVector<PoolString> frames;
        std::size_t bytes = 0;
    };

    void run() override;
    std::span<Entry, ways> set_of(const NextHop& hop) noexcept;
    Entry* entry_of(const NextHop& hop) noexcept;
    PendingResolution* begin_resolution(const NextHop& hop);
    void request(PendingResolution& pending);
    void learn(const NextHop& hop, const Mac& mac, bool wanted);
    void give_up(const PendingResolution& pending);
    bool send(std::size_t interface, const PoolString& frame) {
        return interfaces_[interface].link->transmit({frame});
    }
    void send_announcements();
    void note_conflict(const NeighborMessage& claim);
    void report_listeners(std::size_t interface);

    std::span<const Interface> interfaces_;
    Counters& counters_;
    FailureHandler on_failure_;
    std::vector<Entry> entries_{capacity};
    std::size_t size_ = 0;
    std::vector<PendingResolution> pending_resolutions_;
    std::size_t waiting_bytes_ = 0;
    int announcements_ = 0;
    Instant announce_at_ = never;
    Instant next_conflict_warning_{};
    std::vector<Instant> reported_at_ = std::vector<Instant>(interfaces_.size(), Instant::min());
};

}  // namespace portico::net
