#include "name_server.hpp"

#include <arpa/nameser.h>
#include <sys/socket.h>

#include <algorithm>
#include <sstream>

#include "portico/base/error.hpp"

namespace portico::testing {
namespace {

std::string u16(std::size_t value) {
    return {static_cast<char>(value >> 8), static_cast<char>(value)};
}

std::string wire_name(const std::string& name) {
    std::string wire;
    std::istringstream labels(name);
    for (std::string label; std::getline(labels, label, '.');)
        wire += static_cast<char>(label.size()) + label;
    return wire + '\0';
}

std::string wire_record(const std::string& name, unsigned type, std::uint32_t ttl, const std::string& data) {
    return wire_name(name) + u16(type) + u16(ns_c_in) + u16(ttl >> 16) + u16(ttl) + u16(data.size()) + data;
}

}  // namespace

NameServer::NameServer() : socket_(::socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
    sockaddr_storage address{};
    const unsigned size = io::Endpoint::parse("127.0.0.1:0")->to_sockaddr(address);
    if (::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), size) != 0) {
        throw Error("cannot bind a name server to loopback: {}", errno_text(errno));
    }
}

io::Endpoint NameServer::endpoint() const {
    sockaddr_storage address{};
    socklen_t size = sizeof address;
    ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size);
    return io::Endpoint::from_sockaddr(address);
}

bool NameServer::poll() {
    std::string query(NS_PACKETSZ, '\0');
    sockaddr_storage storage{};
    auto* peer = reinterpret_cast<sockaddr*>(&storage);
    socklen_t peer_size = sizeof storage;
    const ssize_t size = ::recvfrom(socket_.get(), query.data(), query.size(), 0, peer, &peer_size);
    if (size <= 0) return false;
    const std::string response = respond(query.substr(0, size));
    if (!response.empty()) ::sendto(socket_.get(), response.data(), response.size(), 0, peer, peer_size);
    return true;
}

Duration NameServer::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    descriptors.push_back({socket_.get(), POLLIN, 0});
    return Duration::max();
}

std::string NameServer::respond(const std::string& query) {
    std::string name;
    std::size_t at = NS_HFIXEDSZ;
    for (; query.at(at) != 0; at += 1 + query[at])
        name += (name.empty() ? "" : ".") + query.substr(at + 1, query[at]);
    const bool ipv4 = query.at(at + 2) == ns_t_a;
    if (ipv4 && std::ranges::count(queries_, query) == 0) asked.push_back(name);
    queries_.push_back(query);

    const Behaviour behaviour = ipv4 ? for_ipv4 : for_ipv6;
    if (behaviour == Behaviour::ignore) return {};
    const unsigned code = behaviour == Behaviour::fail ? ns_r_servfail
                          : zone.contains(name)        ? ns_r_noerror
                                                       : ns_r_nxdomain;
    const auto records = code == ns_r_noerror ? records_for(name, ipv4) : std::vector<std::string>();
    constexpr unsigned recursive_response = 0x8180;
    std::string response = query.substr(0, 2) + u16(recursive_response | code) + u16(1) +
                           u16(records.size()) + u16(0) + u16(0) +
                           query.substr(NS_HFIXEDSZ, at + 1 + NS_QFIXEDSZ - NS_HFIXEDSZ);
    for (const std::string& record : records) response += record;
    if (behaviour == Behaviour::garble) response.pop_back();
    return response;
}

std::vector<std::string> NameServer::records_for(const std::string& name, bool ipv4) const {
    std::vector<std::string> records;
    for (const Record& record : zone.at(name)) {
        const auto address = io::IpAddress::parse(record.value);
        if (!address) {
            records.push_back(wire_record(name, ns_t_cname, record.ttl, wire_name(record.value)));
            std::ranges::copy(records_for(record.value, ipv4), std::back_inserter(records));
        } else if (address->is_v4() == ipv4) {
            const std::string bytes(address->bytes().begin() + (ipv4 ? 12 : 0), address->bytes().end());
            records.push_back(wire_record(name, ipv4 ? ns_t_a : ns_t_aaaa, record.ttl, bytes));
        }
    }
    return records;
}

}  // namespace portico::testing
