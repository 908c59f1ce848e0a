// While a connection is handed off, a neighbour's TCP sends on it. The receiving half stays here, and the
// peer's acknowledgements are relayed to the new sender.
//
// The new sender is never shown a window beyond the bytes that it has said it has written. So we know the
// most that it can have sent, and if its process dies, its kernel has no room to send the peer a FIN.
#pragma once

#include <algorithm>

#include "dataplane/tcp/segment.hpp"
#include "portico/base/pool.hpp"
#include "portico/base/time.hpp"

namespace portico::tcp {

// What a new sender needs to take the connection up.
struct ExportedState {
    Seq send_next;
    Seq receive_next;
    std::uint32_t receive_window = 0;
    std::uint32_t peer_window = 0;
    // With the room for timestamps.
    std::uint16_t mss = 0;
    std::uint8_t peer_scale = 0;
    std::uint8_t own_scale = 0;
    bool sack = false;
    std::optional<Timestamp> timestamp;
};

// Positions are counted from the first byte handed off, and may pass 4 GiB.
struct HandoffState : Pooled {
    Seq seq_at(std::uint64_t position) const noexcept {
        return terms.send_next + static_cast<std::uint32_t>(position);
    }
    bool is_complete() const noexcept { return all_written && acked >= written; }
    // It is the peer that the new sender waits for.
    bool peer_is_full() const noexcept { return peer_window < 2U * terms.mss; }

    // One more, for the FIN of a new sender that died after its last write.
    Range acceptable_acks() const noexcept {
        return {seq_at(acked), seq_at(granted + (all_written ? 1 : 0))};
    }
    bool has_seen(Seq ack) const noexcept {
        return Range{seq_at(acked) - (1U << 30), acceptable_acks().end}.touches(ack);
    }

    // For a header. Rounded down, but for the last bytes, which could otherwise never be sent.
    std::uint16_t window_to_show() const noexcept {
        const std::uint64_t unit = std::uint64_t{1} << terms.peer_scale;
        const std::uint64_t waiting = written - std::min(acked, written) + (all_written ? unit - 1 : 0);
        return static_cast<std::uint16_t>(std::min<std::uint64_t>(waiting, peer_window) >> terms.peer_scale);
    }

    ExportedState terms;
    io::IpAddress new_sender;
    std::uint32_t peer_window = 0;
    std::uint64_t written = 0;
    bool all_written = false;
    // The most that the new sender has been let send.
    std::uint64_t granted = 0;
    std::uint64_t acked = 0;
    // When the peer last took bytes, or made room.
    Instant last_progress;
    // The path has proved narrower than the terms say.
    bool narrowed = false;
    // Then only bytes that the peer may have had from the new sender are left of it.
    bool taken_back = false;

    // What is yet to be relayed, or was last.
    Header latest;
    bool relay_due = false;
};

}  // namespace portico::tcp
