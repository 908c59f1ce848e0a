// One core's TCP. It does no I/O: segments come in through receive(), time comes from the loop, and
// segments leave through a Network when flush() is called.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "dataplane/tcp/connection.hpp"
#include "dataplane/tcp/pacing_queue.hpp"
#include "dataplane/tcp/time_wait.hpp"
#include "dataplane/tcp/wire.hpp"
#include "portico/config/settings.hpp"

namespace portico::tcp {

class Stack final : public io::Dialer, Pinned {
  public:
    // A flush stops after about this many segments. If as many are read between flushes, the ACKs that they
    // draw cannot overflow the receive ring.
    static constexpr std::size_t flush_budget = 512;
    // Or after this many bytes, which large frames reach first.
    static constexpr std::size_t flush_byte_budget = std::size_t{1} << 20;

    // `key` must be unpredictable, except in tests.
    Stack(io::Loop& loop, Network& network, const config::Tcp& settings, const SecretKey& key);
    // Every stream must have been let go.
    ~Stack() override;

    // An unspecified address matches any that the network delivers. Throws Error if the endpoint is taken.
    void listen(const io::Endpoint& local, io::Acceptor& acceptor);
    void stop_listening(const io::Endpoint& local);
    // For whatever the network delivers that is not for a local address. It may be null.
    void intercept_with(io::Acceptor* acceptor) noexcept { interceptor_ = acceptor; }
    io::StreamPtr dial(const io::Endpoint& remote) override;

    // With few flows, all are in the processor's caches anyway.
    bool gains_from_prefetch() const noexcept { return flows_.size() > 128; }
    // For the segments that are about to be received; at most FlowTable::max_prefetched.
    void prefetch(std::span<const FlowKey> flows) const noexcept {
        flows_.prefetch_flows(flows, sizeof(Connection));
    }
    void receive(const Segment& segment);
    // Takes it only if it belongs to a connection, or returns a SYN cookie.
    bool receive_if_known(const Segment& segment);
    bool knows(const FlowKey& flow) const noexcept { return flows_.find(flow) != nullptr; }
    void on_path_error(const PathError& error);
    // Call it after the loop has run.
    void flush();
    // Whether another flush() has work to do.
    bool has_output() const noexcept { return !pending_.empty(); }
    // When it will have more. A flush that comes only with the loop's timers makes the pacing coarser.
    Instant next_output() noexcept { return paced_.next_due(); }
    // Resets every connection.
    void shut_down();

    // Orphans do not count, since they give way.
    bool is_crowded() const noexcept {
        return connections_ - orphan_count_ >= settings_.max_connections - settings_.max_connections / 8;
    }
    const Counters& counters() const noexcept { return counters_; }
    void report(metrics::Report& report) const;

  private:
    friend class Connection;
    friend class TimeWait;

    struct Listener {
        io::Endpoint local;
        io::Acceptor* acceptor;
    };

    Instant now() const noexcept { return loop_.now(); }
    Timestamp timestamp_for(const FlowKey& flow) const noexcept;
    bool send(const FlowKey& flow, const Header& header, const Payload& payload = {},
              std::uint16_t segment_size = 0);
    std::size_t send_run(const FlowKey& flow, const Header& header, const Payload& payload,
                         std::uint16_t segment_size);
    void send_reset_for(const Segment& segment);
    bool choose_port(FlowKey& flow);
    // For one more connection, at an orphan's cost if need be.
    bool make_room();
    void reset_oldest_orphan();
    void limit_orphans();

    // In stack_listen.cpp.
    io::Acceptor* acceptor_for(const FlowKey& flow) const noexcept;
    Offer own_offer() const noexcept;
    Offer offer_of(const Header& syn) const noexcept;
    Header syn_header(const Offer& offer, std::uint16_t mss, const Timestamps& timestamps) const noexcept;
    void receive_syn(const Segment& syn, std::optional<Seq> earliest_seq = std::nullopt);
    void send_cookie(const Segment& syn, const Path& path);
    bool receive_cookie(const Segment& ack);

    io::Loop& loop_;
    Network& network_;
    config::Tcp settings_;
    Secrets secrets_;
    Counters counters_;
    ReceiveMemory receive_memory_;
    std::uint8_t window_scale_;

    FlowTable flows_;
    TimeWait time_wait_;
    std::vector<Listener> listeners_;
    io::Acceptor* interceptor_ = nullptr;
    List<Connection, PendingTag> pending_;
    PacingQueue paced_;
    List<Connection, OrphanTag> orphans_;
    std::size_t connections_ = 0;
    std::size_t half_open_ = 0;
    std::size_t orphan_count_ = 0;
    std::uint32_t ports_tried_ = 0;
    bool is_shut_down_ = false;
    // Cookies are honoured only while some may be out, which leaves few chances to guess one.
    Instant cookies_valid_until_ = Instant::min();
};

}  // namespace portico::tcp
