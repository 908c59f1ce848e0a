// A codec reads one kind of value, refusing what is out of range, and writes it back as TOML.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "document.hpp"
#include "portico/config/settings.hpp"

namespace portico::config::codec {

struct Flag {
    static bool read(const Value& value);
    static std::string write(bool flag) { return flag ? "true" : "false"; }
};

struct Count {
    std::uint32_t min = 0;
    std::uint32_t max = UINT32_MAX;
    std::uint32_t read(const Value& value) const;
    static std::string write(std::uint32_t count) { return std::to_string(count); }
};

struct Size {
    Bytes min = 0;
    Bytes max = 1024 * 1024 * gib;
    Bytes multiple_of = 1;
    bool power_of_two = false;
    Bytes read(const Value& value) const;
    static std::string write(Bytes size);
};

struct Time {
    Duration min = 1ms;
    // Far enough from the type's limit to be added to any instant.
    Duration max = 36500 * 24h;
    Duration read(const Value& value) const;
    static std::string write(Duration duration);
};

struct Text {
    static std::string read(const Value& value) { return value.scalar(); }
    static std::string write(const std::string& text) { return quote(text); }
};

// Text that is safe in a header field.
struct Token : Text {
    static std::string read(const Value& value);
};

struct Path : Text {
    static std::string read(const Value& value);
};

struct Address {
    static io::IpAddress read(const Value& value);
    static std::string write(const io::IpAddress& address) { return quote(address.to_string()); }
};

struct Network {
    static io::Network read(const Value& value);
    static std::string write(const io::Network& network) { return quote(network.to_string()); }
};

// An address with its network's prefix length, which must be given.
struct InterfaceAddress : Network {
    static io::Network read(const Value& value);
};

// An IPv4 network with room for the embedded cluster.
struct Subnet : Network {
    static io::Network read(const Value& value);
};

struct Endpoint {
    // 0: the port must be given.
    std::uint16_t default_port = 0;
    io::Endpoint read(const Value& value) const;
    static std::string write(const io::Endpoint& endpoint) { return quote(endpoint.to_string()); }
};

// An endpoint, or a port alone for every address.
struct Listener {
    static io::Endpoint read(const Value& value);
    static std::string write(const io::Endpoint& endpoint) { return Endpoint::write(endpoint); }
};

struct Url {
    bool may_be_https = true;
    Server read(const Value& value) const;
    static std::string write(const Server& server);
};

// "host:port"
struct HostAndPort {
    static Server read(const Value& value);
    static std::string write(const Server& server) { return quote(server.to_string()); }
};

// A whole list, since one item can be a range.
struct Cores {
    static std::vector<std::uint32_t> read(const Value& value);
    static std::string write(const std::vector<std::uint32_t>& cores);
};

template <typename Enum>
struct Choice {
    // In the order of the enumerators.
    std::vector<std::string> words;

    Enum read(const Value& value) const {
        const auto found = std::find(words.begin(), words.end(), value.scalar());
        if (found == words.end()) value.reject_as_not(fmt::format("one of {}", fmt::join(words, ", ")));
        return static_cast<Enum>(found - words.begin());
    }
    std::string write(Enum choice) const { return quote(words.at(static_cast<std::size_t>(choice))); }
};

// Also takes true and false, which is how TOML spells a switch.
struct HugepagesChoice : Choice<Hugepages> {
    HugepagesChoice() : Choice{{"auto", "on", "off"}} {}
    Hugepages read(const Value& value) const;
};

}  // namespace portico::config::codec
