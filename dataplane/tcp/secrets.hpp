// Numbers that an attacker off the path must not guess: first sequence numbers (RFC 6528), timestamp
// offsets, source ports (RFC 6056) and SYN cookies (RFC 4987).
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "dataplane/tcp/segment.hpp"
#include "portico/base/time.hpp"

namespace portico::tcp {

using SecretKey = std::array<std::uint64_t, 2>;

// SipHash-2-4. OpenSSL's allocates, and costs more than the rest of a handshake.
std::uint64_t siphash(const SecretKey& key, std::span<const std::byte> message) noexcept;

// What a peer's SYN offered, less what we do not want.
struct Offer {
    std::uint16_t mss = 0;
    std::optional<std::uint8_t> window_scale;
    bool sack = false;
    bool timestamps = false;
    friend bool operator==(const Offer&, const Offer&) = default;
};

class Secrets {
  public:
    // A cookie is valid for one to two of these.
    static constexpr Duration cookie_period = 64s;

    explicit Secrets(const SecretKey& key) noexcept : key_(key) {}

    Seq first_seq(const FlowKey& flow, Instant now) const noexcept;
    std::uint32_t timestamp_offset(const FlowKey& flow) const noexcept;
    std::uint32_t port_offset(const FlowKey& flow) const noexcept;

    // The MSS is rounded down to one of four. Timestamps show by themselves.
    Seq make_cookie(const FlowKey& flow, Seq peer_first, const Offer& offer, Instant now) const noexcept;
    std::optional<Offer> check_cookie(const FlowKey& flow, Seq peer_first, Seq cookie,
                                      Instant now) const noexcept;

  private:
    enum class Purpose : std::uint32_t { first_seq, timestamp, port, cookie };
    std::uint32_t hash(Purpose purpose, const FlowKey& flow,
                       const std::array<std::uint32_t, 3>& more = {}) const noexcept;
    Seq sign_cookie(const FlowKey& flow, Seq peer_first, std::uint32_t options,
                    std::int64_t period) const noexcept;

    SecretKey key_;
};

}  // namespace portico::tcp
