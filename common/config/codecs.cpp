#include "codecs.hpp"

#include <sched.h>

#include <bit>
#include <filesystem>

#include "portico/base/text.hpp"
#include "portico/config/units.hpp"

namespace portico::config::codec {
namespace {

std::optional<std::uint16_t> parse_port(std::string_view text) {
    const auto port = parse_unsigned(text);
    if (!port || *port == 0 || *port > UINT16_MAX) return std::nullopt;
    return static_cast<std::uint16_t>(*port);
}

// "host", "host:port" or "[address]:port".
std::optional<Server> parse_authority(std::string_view text, bool tls = false) {
    Server server{.port = static_cast<std::uint16_t>(tls ? 443 : 80), .tls = tls};
    const std::size_t colon = text.rfind(':');
    if (colon != std::string_view::npos && !text.ends_with(']')) {
        const auto port = parse_port(text.substr(colon + 1));
        if (!port) return std::nullopt;
        server.port = *port;
        text = text.substr(0, colon);
    }
    if (text.starts_with('[') && text.ends_with(']')) {
        text = text.substr(1, text.size() - 2);
        if (text.find(':') == std::string_view::npos || !io::IpAddress::parse(text)) return std::nullopt;
    } else if (text.empty() || text.size() > 253 ||
               !std::all_of(text.begin(), text.end(), is_host_character)) {
        return std::nullopt;
    }
    server.host = in_lower_case(text);
    return server;
}

}  // namespace

bool Flag::read(const Value& value) {
    for (const std::string_view word : {"true", "on", "yes", "1"}) {
        if (equal_ignoring_case(value.scalar(), word)) return true;
    }
    for (const std::string_view word : {"false", "off", "no", "0"}) {
        if (equal_ignoring_case(value.scalar(), word)) return false;
    }
    value.reject_as_not("true or false");
}

std::uint32_t Count::read(const Value& value) const {
    const auto count = parse_unsigned(trim(value.scalar()));
    if (!count || *count < min || *count > max) {
        value.reject_as_not(fmt::format("a whole number from {} to {}", min, max));
    }
    return static_cast<std::uint32_t>(*count);
}

Bytes Size::read(const Value& value) const {
    const auto size = parse_size(value.scalar());
    if (!size) value.reject_as_not("a size, such as 4096, 512MB or 1.5 GiB");
    if (*size < min) value.reject_as_not("at least " + format_size(min));
    if (*size > max) value.reject_as_not("at most " + format_size(max));
    if (*size % multiple_of != 0) value.reject_as_not("a multiple of " + format_size(multiple_of));
    if (power_of_two && !std::has_single_bit(*size)) value.reject_as_not("a power of two");
    return *size;
}

std::string Size::write(Bytes size) {
    return quote(format_size(size));
}

Duration Time::read(const Value& value) const {
    const auto duration = parse_duration(value.scalar());
    if (!duration) value.reject_as_not("a time with a unit, such as 250ms, 30s, 15min, 2h or 7d");
    if (*duration < min) value.reject_as_not("at least " + format_duration(min));
    if (*duration > max) value.reject_as_not("at most " + format_duration(max));
    return *duration;
}

std::string Time::write(Duration duration) {
    return quote(format_duration(duration));
}

std::string Token::read(const Value& value) {
    const std::string& text = value.scalar();
    if (text.size() > 253 || !std::all_of(text.begin(), text.end(), is_host_character)) {
        value.reject_as_not("a name of at most 253 letters, digits, '.', '-' and '_'");
    }
    return text;
}

std::string Path::read(const Value& value) {
    if (value.scalar().empty()) return {};
    return std::filesystem::absolute(std::filesystem::path(value.file).parent_path() / value.text).string();
}

io::IpAddress Address::read(const Value& value) {
    const auto address = io::IpAddress::parse(trim(value.scalar()));
    if (!address) value.reject_as_not("an IP address");
    return *address;
}

io::Network Network::read(const Value& value) {
    const auto network = io::Network::parse(trim(value.scalar()));
    if (!network) value.reject_as_not("an address or a network, such as 10.0.0.0/8");
    return *network;
}

io::Network InterfaceAddress::read(const Value& value) {
    const auto network = io::Network::parse(trim(value.scalar()));
    if (!network || value.text.find('/') == std::string::npos) {
        value.reject_as_not("an address with a prefix length, such as 10.0.0.2/24");
    }
    return *network;
}

io::Network Subnet::read(const Value& value) {
    const io::Network subnet = Network::read(value);
    if (!subnet.address.is_v4() || subnet.prefix_length < 8 || subnet.prefix_length > 28) {
        value.reject_as_not("an IPv4 network from /8 to /28");
    }
    const std::uint32_t first = subnet.address.to_v4();
    if (first << subnet.prefix_length != 0) value.reject_as_not("the first address of its network");
    if (first >> 24 == 0 || first >> 24 == 127 || first >> 24 >= 224)
        value.reject_as_not("a unicast network");
    return subnet;
}

io::Endpoint Endpoint::read(const Value& value) const {
    const std::string_view text = trim(value.scalar());
    if (const auto endpoint = io::Endpoint::parse(text); endpoint && endpoint->port != 0) return *endpoint;
    if (const auto address = io::IpAddress::parse(text); address && default_port != 0) {
        return {*address, default_port};
    }
    value.reject_as_not("an IP address and port, such as 10.0.0.1:3128 or [::1]:3128");
}

io::Endpoint Listener::read(const Value& value) {
    std::string_view text = trim(value.scalar());
    if (text.starts_with(':')) text.remove_prefix(1);
    if (const auto port = parse_port(text)) return {io::IpAddress(), *port};
    return Endpoint{}.read(value);
}

Server Url::read(const Value& value) const {
    std::string_view text = trim(value.scalar());
    const bool tls = may_be_https && equal_ignoring_case(text.substr(0, 6), "https:");
    const std::string_view scheme = tls ? "https://" : "http://";
    if (!equal_ignoring_case(text.substr(0, scheme.size()), scheme)) {
        value.reject_as_not(
            fmt::format("a URL that begins with http://{}", may_be_https ? " or https://" : ""));
    }
    text.remove_prefix(scheme.size());
    if (text.ends_with('/')) text.remove_suffix(1);
    const auto server = parse_authority(text, tls);
    if (!server) value.reject_as_not(fmt::format("{0}host or {0}host:port, without a user or path", scheme));
    return *server;
}

std::string Url::write(const Server& server) {
    return quote((server.tls ? "https://" : "http://") + server.to_string());
}

Server HostAndPort::read(const Value& value) {
    const std::string_view text = trim(value.scalar());
    if (const auto endpoint = io::Endpoint::parse(text); endpoint && endpoint->port != 0)
        return Server::at(*endpoint);
    const auto server = parse_authority(text);
    if (!server || !text.ends_with(fmt::format(":{}", server->port))) {
        value.reject_as_not("a host and port, such as 10.0.0.1:7400, [::1]:7400 or nodes.example.com:7400");
    }
    return *server;
}

std::vector<std::uint32_t> Cores::read(const Value& value) {
    std::vector<std::uint32_t> cores;
    for (const Value& item : value.items()) {
        for (const std::string_view range : split_at_commas(item.scalar())) {
            const std::size_t dash = range.find('-');
            const auto first = parse_unsigned(range.substr(0, dash));
            const auto last = dash == std::string_view::npos ? first : parse_unsigned(range.substr(dash + 1));
            if (!first || !last || *first > *last || *last >= CPU_SETSIZE) {
                item.reject_as_not("a list of CPU numbers, such as 1 or 0,2 or 2-5");
            }
            for (auto core = static_cast<std::uint32_t>(*first); core <= *last; ++core) {
                if (std::count(cores.begin(), cores.end(), core) != 0) {
                    item.reject(fmt::format("CPU {} is listed twice", core));
                }
                cores.push_back(core);
            }
        }
    }
    return cores;
}

std::string Cores::write(const std::vector<std::uint32_t>& cores) {
    return fmt::format("[{}]", fmt::join(cores, ", "));
}

Hugepages HugepagesChoice::read(const Value& value) const {
    if (value.scalar() == "true") return Hugepages::on;
    if (value.scalar() == "false") return Hugepages::off;
    return Choice::read(value);
}

}  // namespace portico::config::codec
