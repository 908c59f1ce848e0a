// One TCP connection: the state machine of RFC 9293 around a Sender and a Receiver.
//
// Input and the user's calls only change state and put the connection on the stack's list. Output follows
// when the stack is flushed, so that an ACK, a reply and a FIN of one turn share a segment.
#pragma once

#include <cstdint>

#include "dataplane/tcp/flow_table.hpp"
#include "dataplane/tcp/handoff_state.hpp"
#include "dataplane/tcp/receiver.hpp"
#include "dataplane/tcp/sender.hpp"
#include "portico/io/stream.hpp"

namespace portico::tcp {

class Stack;
struct PendingTag;
struct OrphanTag;

class Connection final : public Flow,
                         public io::Stream,
                         io::Waker,
                         public ListHook<PendingTag>,
                         public ListHook<OrphanTag>,
                         public Pooled {
  public:
    // Short, because a peer that uses Nagle's algorithm waits for it.
    static constexpr Duration ack_delay = 5ms;
    // For a request that waits its turn, and whose reply can then carry the ACK. It is well below any
    // time-out.
    static constexpr Duration deferred_ack_delay = 100ms;
    // Per connection: a shared limit would tell an attacker about other connections.
    static constexpr Duration challenge_interval = 100ms;
    static constexpr unsigned max_handshake_retries = 5;
    // How long a connection that its user has let go may make no progress, and wait for the peer's FIN.
    static constexpr Duration orphan_stall_limit = 60s;
    static constexpr Duration orphan_fin_wait = 30s;
    // Smaller offers, from a peer or in ICMP messages, are raised to these.
    static constexpr std::uint16_t least_peer_mss = 128;
    static constexpr std::uint16_t least_path_mss = 512;

    // Joins the stack's table, and frees itself when it is closed and has no user. Call one of the next
    // three at once.
    Connection(Stack& stack, const FlowKey& key, const Path& path, Seq first_seq);
    io::StreamPtr connect();
    void answer(const Segment& syn, const Offer& offer);
    void resume_from_cookie(const Segment& ack, const Offer& offer);

    void receive(const Segment& segment) override;
    void on_path_error(const PathError& error) override;
    void shut_down() override { abort(); }
    // Sends what is due, and returns whether that was all. If so, it may have freed the connection.
    bool flush();

    void input_consumed() override;
    void set_input_deferred(bool is_deferred) override;
    void write(io::Chain bytes) override;
    std::size_t write_space() override;
    std::size_t backlog() const override { return sender_.backlog(); }
    void end_output() override;
    void abort() override;
    io::Endpoint local() const override { return {key().local, key().local_port}; }
    io::Endpoint remote() const override { return {key().remote, key().remote_port}; }

    // See handoff_state.hpp.
    bool can_hand_off_to(const io::IpAddress& new_sender) const;
    // False while bytes are unacknowledged; the waker is then woken as they go.
    bool ready_to_hand_off();
    // Nothing may be written, nor the stream let go, until take_back(). The result is valid until then. The
    // waker is woken when it is complete or narrowed.
    const HandoffState& hand_off(const io::IpAddress& new_sender);
    void extend_handoff(std::uint64_t written, bool is_all);
    // Gives the number of bytes that the peer has. If the new sender was granted more, the same bytes must
    // follow.
    std::uint64_t take_back();
    Duration retransmission_timeout() const noexcept { return sender_.retransmission_timeout(); }

  private:
    // The RFC's closing states are `open` with the two halves' own ends: FIN_WAIT_2, for one, is
    // sender_.fin_acked() without receiver_.ended().
    enum class State : std::uint8_t { syn_sent, syn_received, open, closed };
    enum class Owner : std::uint8_t { listener, user, nobody };

    ~Connection() override = default;
    void close() noexcept override;
    void run() override;

    Instant now() const noexcept { return loop().now(); }
    bool in_handshake() const noexcept { return state_ < State::open; }
    Timestamp timestamp() const noexcept { return Timestamp(timestamp_ticks(now())) + timestamp_offset_; }
    std::size_t backlog_limit() const noexcept;
    void schedule() noexcept;
    void extend_orphan_life() noexcept;
    void retry_handshake();
    void fail(io::StreamError error);
    void finish();

    // In connection_input.cpp.
    void agree(const Header& header, Seq peer_first, const Offer& offer);
    void receive_in_syn_sent(const Segment& segment);
    bool is_expected(const Header& header) const noexcept;
    bool screen(const Segment& segment);
    bool has_old_timestamp(const Header& header) const noexcept;
    void reject_old(const Segment& segment);
    void receive_reset();
    bool complete_handshake(const Segment& segment);
    std::optional<Duration> handshake_round_trip() const noexcept;
    void establish(const Header& header, std::uint32_t window);
    void receive_ack(const Segment& segment);
    void apply_ack(const Segment& segment, std::uint32_t window);
    void receive_data(const Segment& segment);
    void finish_in_good_order();

    // In connection_output.cpp.
    Header make_header() const noexcept;
    bool transmit(const Header& header, const Payload& payload = {}, std::uint16_t segment_size = 0);
    void note_ack_sent(const Header& header) noexcept;
    bool send_syn();
    bool send_data();
    bool offloads(std::uint16_t segment_size) const noexcept;
    // The most for the next frame that the device cuts up; 0 if it has to wait.
    std::uint32_t next_frame_size(std::uint16_t segment_size) noexcept;
    bool send_burst(const Burst& burst, Header& header, std::uint16_t segment_size);
    bool send_ack();
    bool send_reset();
    void send_challenge();
    void send_window_probe();

    // In connection_handoff.cpp.
    bool is_handed_off() const noexcept { return handoff_ && !handoff_->taken_back; }
    bool relay_to_new_sender();
    void receive_ack_on_handoff(const Segment& segment, std::uint32_t window);
    void receive_ack_after_handoff(Segment segment, std::uint32_t window);

    Stack& stack_;
    std::unique_ptr<HandoffState> handoff_;
    Sender sender_;
    Receiver receiver_;
    Instant ack_at_ = never;
    // In the handshake, when to retry; for an orphan after it, when to give up.
    Instant limit_at_ = never;
    Instant challenge_at_{};
    Instant peer_timestamp_at_{};
    Timestamp peer_timestamp_;
    std::uint32_t timestamp_offset_;
    std::uint16_t path_mss_;
    std::uint16_t offload_size_;
    Offer agreed_;
    State state_ = State::syn_sent;
    Owner owner_ = Owner::listener;
    std::uint8_t syns_sent_ = 0;
    bool syn_due_ : 1 = false;
    bool ack_due_ : 1 = false;
    bool reset_due_ : 1 = false;
    bool writer_waits_ : 1 = false;
    // Its data waits for its time, perhaps in the stack's pacing queue.
    bool is_paced_ : 1 = false;
    // Whether the peer's FIN came before ours was written, which leaves TIME_WAIT to the peer.
    bool closed_second_ : 1 = false;
};

}  // namespace portico::tcp
