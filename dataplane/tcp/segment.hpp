// What goes into and comes out of the TCP core.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <string_view>

#include "dataplane/tcp/sequence.hpp"
#include "portico/io/address.hpp"
#include "portico/io/chain.hpp"

namespace portico::tcp {

// Names a connection, from our side.
struct FlowKey {
    io::IpAddress local;
    io::IpAddress remote;
    std::uint16_t local_port = 0;
    std::uint16_t remote_port = 0;

    FlowKey reversed() const noexcept { return {remote, local, remote_port, local_port}; }

    friend bool operator==(const FlowKey& a, const FlowKey& b) noexcept {
        return std::memcmp(&a, &b, sizeof(FlowKey)) == 0;
    }
};
static_assert(std::has_unique_object_representations_v<FlowKey>, "keys are compared and hashed as bytes");

namespace flag {
inline constexpr std::uint8_t fin = 0x01;
inline constexpr std::uint8_t syn = 0x02;
inline constexpr std::uint8_t rst = 0x04;
inline constexpr std::uint8_t psh = 0x08;
inline constexpr std::uint8_t ack = 0x10;
}  // namespace flag

// Timestamps wrap as sequence numbers do.
using Timestamp = Seq;

struct Timestamps {
    Timestamp value;
    Timestamp echo;
    friend bool operator==(const Timestamps&, const Timestamps&) = default;
};

struct Header {
    Seq seq;
    Seq ack;
    std::uint8_t flags = 0;
    std::uint16_t window = 0;

    // These three count only on a SYN. An mss of 0 means none.
    std::uint16_t mss = 0;
    std::optional<std::uint8_t> window_scale;
    bool sack_permitted = false;

    std::optional<Timestamps> timestamps;
    std::uint8_t sack_count = 0;
    std::array<Range, 4> sack_blocks{};

    // Whether any of the flags is set.
    bool has(std::uint8_t any) const noexcept { return (flags & any) != 0; }
    std::span<const Range> sacks() const noexcept { return {sack_blocks.data(), sack_count}; }
    friend bool operator==(const Header&, const Header&) = default;
};

// Bytes that are valid during one call. If `block` is set, a reference to it keeps them for longer.
struct Borrowed {
    std::string_view bytes;
    io::Block* block = nullptr;

    Borrowed part(std::size_t offset, std::size_t length) const {
        return {bytes.substr(offset, length), block};
    }

    void append_to(io::Chain& chain) const {
        // A trickle of small segments would otherwise pin a packet buffer each.
        constexpr std::size_t worth_a_buffer = 256;
        if (block != nullptr &&
            (chain.empty() || bytes.size() >= std::max<std::size_t>(worth_a_buffer, block->capacity / 16))) {
            chain.append(io::Slice{io::BlockRef(block), bytes});
        } else {
            chain.append_copy(bytes);
        }
    }
};

// The pieces that follow the first, for bytes that lie in several buffers.
struct MorePieces {
    const Borrowed* first = nullptr;
    std::uint32_t count = 0;
    // Of their bytes.
    std::uint32_t size = 0;

    static MorePieces of(std::span<const Borrowed> pieces) noexcept {
        MorePieces more{pieces.data(), static_cast<std::uint32_t>(pieces.size())};
        for (const Borrowed& piece : pieces) more.size += static_cast<std::uint32_t>(piece.bytes.size());
        return more;
    }
    bool empty() const noexcept { return count == 0; }
    const Borrowed* begin() const noexcept { return first; }
    const Borrowed* end() const noexcept { return first + count; }
};

// An arriving segment. It may be many that a device or the network layer has joined.
struct Segment {
    FlowKey flow;
    Header header;
    Borrowed payload;
    MorePieces more;

    std::uint32_t size() const noexcept {
        return static_cast<std::uint32_t>(payload.bytes.size()) + more.size;
    }
    // Calls `visit` with the position and the bytes of each piece, as far as it lies within the range.
    template <typename Visitor>
    void for_each_piece(Range range, Visitor visit) const {
        Seq begin = data().begin;
        const auto clip = [&](const Borrowed& piece) {
            const Seq end = begin + static_cast<std::uint32_t>(piece.bytes.size());
            const Range both{std::max(begin, range.begin), std::min(end, range.end)};
            if (both.begin < both.end) visit(both.begin, piece.part(both.begin - begin, both.size()));
            begin = end;
        };
        clip(payload);
        for (const Borrowed& piece : more) clip(piece);
    }
    Range data() const noexcept {
        const Seq begin = header.seq + (header.has(flag::syn) ? 1 : 0);
        return {begin, begin + size()};
    }
    // The position after the segment, counting SYN and FIN.
    Seq end() const noexcept { return data().end + (header.has(flag::fin) ? 1 : 0); }
};

}  // namespace portico::tcp
