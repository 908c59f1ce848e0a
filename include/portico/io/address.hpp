#pragma once

#include <array>
#include <bit>
#include <compare>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <string>
#include <string_view>

struct sockaddr_storage;

namespace portico::io {

// IPv4 or IPv6. IPv4 is held in its mapped form (::ffff:a.b.c.d), so that one address has one value.
class IpAddress {
  public:
    using Bytes = std::array<std::uint8_t, 16>;

    // 0.0.0.0
    constexpr IpAddress() = default;
    constexpr explicit IpAddress(const Bytes& bytes) : bytes_(bytes) {}
    static constexpr IpAddress v4(std::uint32_t host_order) {
        // Whole words: a load of bytes that were just stored one by one would stall.
        static_assert(std::endian::native == std::endian::little);
        return IpAddress(std::bit_cast<Bytes>(std::array<std::uint64_t, 2>{
            0, std::uint64_t{__builtin_bswap32(host_order)} << 32 | 0xffff0000}));
    }
    static std::optional<IpAddress> parse(std::string_view text);

    bool is_v4() const noexcept { return std::memcmp(bytes_.data(), IpAddress().bytes_.data(), 12) == 0; }
    bool is_unspecified() const noexcept;
    // In host order.
    constexpr std::uint32_t to_v4() const noexcept {
        return std::uint32_t{bytes_[12]} << 24 | std::uint32_t{bytes_[13]} << 16 |
               std::uint32_t{bytes_[14]} << 8 | bytes_[15];
    }
    const Bytes& bytes() const noexcept { return bytes_; }
    std::string to_string() const;

    // Spelt out, so that it is two comparisons and no call.
    friend bool operator==(const IpAddress& a, const IpAddress& b) noexcept {
        return std::memcmp(a.bytes_.data(), b.bytes_.data(), sizeof(Bytes)) == 0;
    }
    friend auto operator<=>(const IpAddress&, const IpAddress&) = default;

  private:
    Bytes bytes_{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0, 0, 0, 0};
};

// An address with a prefix length: "10.0.0.0/8", or an interface's "198.18.0.2/24".
struct Network {
    IpAddress address;
    // Counted in the address's own family: at most 32 for IPv4.
    std::uint8_t prefix_length = 0;

    // A bare address means that one host.
    static std::optional<Network> parse(std::string_view text);
    bool contains(const IpAddress& other) const noexcept;
    std::string to_string() const;

    friend auto operator<=>(const Network&, const Network&) = default;
};

struct Endpoint {
    IpAddress address;
    std::uint16_t port = 0;

    // "10.0.0.1:80" or "[::1]:80".
    static std::optional<Endpoint> parse(std::string_view text);
    static Endpoint from_sockaddr(const sockaddr_storage& storage);
    // Returns the length used.
    unsigned to_sockaddr(sockaddr_storage& storage) const;
    std::string to_string() const;

    friend auto operator<=>(const Endpoint&, const Endpoint&) = default;
};

inline bool any_contains(std::span<const Network> networks, const IpAddress& address) {
    for (const Network& network : networks) {
        if (network.contains(address)) return true;
    }
    return false;
}

}  // namespace portico::io
