#include "portico/io/address.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>
#include <cstring>

#include "portico/base/text.hpp"

namespace portico::io {

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
    std::array<char, INET6_ADDRSTRLEN> terminated{};
    if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) return std::nullopt;
    text.copy(terminated.data(), text.size());
    IpAddress address;
    if (::inet_pton(AF_INET, terminated.data(), &address.bytes_[12]) == 1) return address;
    if (::inet_pton(AF_INET6, terminated.data(), address.bytes_.data()) == 1) return address;
    return std::nullopt;
}

bool IpAddress::is_unspecified() const noexcept {
    return *this == IpAddress() || bytes_ == Bytes{};
}

std::string IpAddress::to_string() const {
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (!is_v4()) return ::inet_ntop(AF_INET6, bytes_.data(), text.data(), text.size());
    // Every forwarded request has one, and inet_ntop() goes through printf.
    char* end = text.data();
    for (std::size_t i = 12; i < bytes_.size(); ++i) {
        end = std::to_chars(end, end + 3, bytes_[i]).ptr;
        *end++ = '.';
    }
    return {text.data(), end - 1};
}

std::optional<Network> Network::parse(std::string_view text) {
    const std::size_t slash = text.find('/');
    const auto address = IpAddress::parse(text.substr(0, slash));
    if (!address) return std::nullopt;
    const std::uint64_t longest = address->is_v4() ? 32 : 128;
    const auto length = slash == std::string_view::npos ? longest : parse_unsigned(text.substr(slash + 1));
    if (!length || *length > longest) return std::nullopt;
    return Network{*address, static_cast<std::uint8_t>(*length)};
}

bool Network::contains(const IpAddress& other) const noexcept {
    if (address.is_v4() != other.is_v4()) return false;
    const std::size_t bits = prefix_length + (address.is_v4() ? 96U : 0U);
    const std::size_t whole = bits / 8;
    if (std::memcmp(address.bytes().data(), other.bytes().data(), whole) != 0) return false;
    return bits % 8 == 0 || (address.bytes()[whole] ^ other.bytes()[whole]) >> (8 - bits % 8) == 0;
}

std::string Network::to_string() const {
    return fmt::format("{}/{}", address.to_string(), prefix_length);
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
    const std::size_t colon = text.rfind(':');
    if (colon == std::string_view::npos) return std::nullopt;
    std::string_view host = text.substr(0, colon);
    if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
    } else if (host.find(':') != std::string_view::npos) {
        return std::nullopt;
    }
    const auto address = IpAddress::parse(host);
    const auto port = parse_unsigned(text.substr(colon + 1));
    if (!address || !port || *port > UINT16_MAX) return std::nullopt;
    return Endpoint{*address, static_cast<std::uint16_t>(*port)};
}

Endpoint Endpoint::from_sockaddr(const sockaddr_storage& storage) {
    if (storage.ss_family == AF_INET) {
        sockaddr_in v4{};
        std::memcpy(&v4, &storage, sizeof v4);
        return {IpAddress::v4(ntohl(v4.sin_addr.s_addr)), ntohs(v4.sin_port)};
    }
    if (storage.ss_family != AF_INET6) return {};
    sockaddr_in6 v6{};
    std::memcpy(&v6, &storage, sizeof v6);
    IpAddress::Bytes bytes{};
    std::memcpy(bytes.data(), &v6.sin6_addr, bytes.size());
    return {IpAddress(bytes), ntohs(v6.sin6_port)};
}

unsigned Endpoint::to_sockaddr(sockaddr_storage& storage) const {
    if (address.is_v4()) {
        const sockaddr_in v4{AF_INET, htons(port), {htonl(address.to_v4())}, {}};
        std::memcpy(&storage, &v4, sizeof v4);
        return sizeof v4;
    }
    sockaddr_in6 v6{AF_INET6, htons(port), 0, {}, 0};
    std::memcpy(&v6.sin6_addr, address.bytes().data(), address.bytes().size());
    std::memcpy(&storage, &v6, sizeof v6);
    return sizeof v6;
}

std::string Endpoint::to_string() const {
    return address.is_v4() ? fmt::format("{}:{}", address.to_string(), port)
                           : fmt::format("[{}]:{}", address.to_string(), port);
}

}  // namespace portico::io
