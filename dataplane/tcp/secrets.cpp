#include "dataplane/tcp/secrets.hpp"

#include <endian.h>

#include <bit>
#include <cstring>

namespace portico::tcp {
namespace {

struct SipState {
    std::uint64_t a, b, c, d;

    void mix(int rounds) noexcept {
        for (; rounds > 0; --rounds) {
            a += b;
            c += d;
            b = std::rotl(b, 13) ^ a;
            d = std::rotl(d, 16) ^ c;
            a = std::rotl(a, 32) + d;
            c += b;
            b = std::rotl(b, 17) ^ c;
            d = std::rotl(d, 21) ^ a;
            c = std::rotl(c, 32);
        }
    }
    void absorb(std::uint64_t word) noexcept {
        d ^= word;
        mix(2);
        a ^= word;
    }
};

// A cookie's low bits hold the options: 2 for the MSS, 4 for the scale, 1 for SACK. The rest is signature.
constexpr std::array<std::uint16_t, 4> cookie_mss{536, 1220, 1400, 1460};
constexpr std::uint32_t cookie_options_mask = 0x7f;
constexpr std::uint32_t cookie_no_scale = 15;

}  // namespace

std::uint64_t siphash(const SecretKey& key, std::span<const std::byte> message) noexcept {
    SipState state{key[0] ^ 0x736f6d6570736575, key[1] ^ 0x646f72616e646f6d, key[0] ^ 0x6c7967656e657261,
                   key[1] ^ 0x7465646279746573};
    const std::uint64_t length = message.size();
    std::uint64_t word = 0;
    for (; message.size() >= sizeof word; message = message.subspan(sizeof word)) {
        std::memcpy(&word, message.data(), sizeof word);
        state.absorb(le64toh(word));
    }
    word = 0;
    if (!message.empty()) std::memcpy(&word, message.data(), message.size());
    state.absorb(le64toh(word) | length << 56);
    state.c ^= 0xff;
    state.mix(4);
    return state.a ^ state.b ^ state.c ^ state.d;
}

std::uint32_t Secrets::hash(Purpose purpose, const FlowKey& flow,
                            const std::array<std::uint32_t, 3>& more) const noexcept {
    const struct {
        Purpose purpose;
        FlowKey flow;
        std::array<std::uint32_t, 3> more;
    } message{purpose, flow, more};
    static_assert(std::has_unique_object_representations_v<decltype(message)>);
    return static_cast<std::uint32_t>(siphash(key_, std::as_bytes(std::span(&message, 1))));
}

Seq Secrets::first_seq(const FlowKey& flow, Instant now) const noexcept {
    // Faster than the RFC's 4 microseconds, to stay ahead of a fast predecessor on the same ports.
    return Seq(hash(Purpose::first_seq, flow)) + static_cast<std::uint32_t>(now.time_since_epoch() / 64ns);
}

std::uint32_t Secrets::timestamp_offset(const FlowKey& flow) const noexcept {
    return hash(Purpose::timestamp, flow);
}

std::uint32_t Secrets::port_offset(const FlowKey& flow) const noexcept {
    return hash(Purpose::port, flow);
}

Seq Secrets::sign_cookie(const FlowKey& flow, Seq peer_first, std::uint32_t options,
                         std::int64_t period) const noexcept {
    const std::uint32_t signature =
        hash(Purpose::cookie, flow, {peer_first.value(), options, static_cast<std::uint32_t>(period)});
    return Seq((signature & ~cookie_options_mask) | options);
}

Seq Secrets::make_cookie(const FlowKey& flow, Seq peer_first, const Offer& offer,
                         Instant now) const noexcept {
    std::uint32_t mss_index = cookie_mss.size() - 1;
    while (mss_index > 0 && cookie_mss[mss_index] > offer.mss) --mss_index;
    const std::uint32_t scale = offer.window_scale ? *offer.window_scale : cookie_no_scale;
    return sign_cookie(flow, peer_first, mss_index | scale << 2 | (offer.sack ? 1U : 0U) << 6,
                       now.time_since_epoch() / cookie_period);
}

std::optional<Offer> Secrets::check_cookie(const FlowKey& flow, Seq peer_first, Seq cookie,
                                           Instant now) const noexcept {
    const std::uint32_t options = cookie.value() & cookie_options_mask;
    const std::int64_t period = now.time_since_epoch() / cookie_period;
    if (cookie != sign_cookie(flow, peer_first, options, period) &&
        cookie != sign_cookie(flow, peer_first, options, period - 1)) {
        return std::nullopt;
    }
    Offer offer{.mss = cookie_mss[options & 3], .sack = options >> 6 != 0};
    const std::uint32_t scale = options >> 2 & 15;
    if (scale != cookie_no_scale) offer.window_scale = static_cast<std::uint8_t>(scale);
    return offer;
}

}  // namespace portico::tcp
