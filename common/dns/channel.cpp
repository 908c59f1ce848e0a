#include "channel.hpp"

#include <ares.h>
#include <arpa/nameser.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

#include "portico/base/error.hpp"

namespace portico::dns {
namespace {

// c-ares asks each server in turn, and doubles its wait after each round. Three rounds at one server take
// seven times the first wait.
constexpr int rounds = 3;
constexpr int first_waits_per_timeout = 7;

io::IpAddress address_from(Family family, const void* bytes) {
    io::IpAddress::Bytes mapped = io::IpAddress().bytes();
    const std::size_t size = family == Family::ipv4 ? sizeof(in_addr) : sizeof(in6_addr);
    std::memcpy(mapped.data() + mapped.size() - size, bytes, size);
    return io::IpAddress(mapped);
}

int use_servers(ares_channel ares, const std::vector<io::Endpoint>& servers) {
    std::vector<ares_addr_port_node> nodes(servers.size());
    for (std::size_t i = 0; i < servers.size(); ++i) {
        const io::IpAddress& address = servers[i].address;
        const std::size_t skipped = address.is_v4() ? 12 : 0;
        std::memcpy(&nodes[i].addr, address.bytes().data() + skipped, address.bytes().size() - skipped);
        nodes[i].family = address.is_v4() ? AF_INET : AF_INET6;
        nodes[i].udp_port = nodes[i].tcp_port = servers[i].port;
        if (i > 0) nodes[i - 1].next = &nodes[i];
    }
    return ares_set_servers_ports(ares, nodes.data());
}

Failure failure_from(int status) {
    switch (status) {
        case ARES_ENODATA:
        case ARES_ENOTFOUND:
        case ARES_EBADNAME:
            return Failure::no_such_name;
        case ARES_ETIMEOUT:
            return Failure::timed_out;
        default:
            return Failure::server_failure;
    }
}

// The parsers lower each address's TTL to the least among the response's CNAMEs.
template <typename Record, typename Parse, typename Address>
Records read_records(Family family, Parse parse, Address Record::*address, const unsigned char* response,
                     int size) {
    std::array<Record, Records::max_addresses> parsed{};
    int count = Records::max_addresses;
    const int status = parse(response, size, nullptr, parsed.data(), &count);
    // Here a bad name is one in the response, not the one asked for.
    if (status != ARES_SUCCESS && status != ARES_ENODATA) return {{{}, Failure::server_failure}};
    if (status == ARES_ENODATA || count == 0) return {{{}, Failure::no_such_name}};
    Records records;
    for (int i = 0; i < count; ++i) {
        records.answer.addresses.push_back(address_from(family, &(parsed[i].*address)));
        // Older versions of c-ares give a TTL with its top bit set as negative.
        records.ttl = std::min<Duration>(records.ttl, std::chrono::seconds(std::max(parsed[i].ttl, 0)));
    }
    return records;
}

}  // namespace

struct Channel::Question {
    Channel& channel;
    Family family;
    Done done;
};

Channel::Channel(const config::Dns& settings, const std::string& resolv_conf) {
    std::string path = resolv_conf;
    const auto first_wait =
        std::chrono::ceil<std::chrono::milliseconds>(settings.timeout / first_waits_per_timeout);
    ares_options options{};
    options.timeout = static_cast<int>(first_wait.count());
    options.tries = rounds;
    options.sock_state_cb = on_socket_state;
    options.sock_state_cb_data = this;
    options.resolvconf_path = path.data();
    int given = ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB | ARES_OPT_RESOLVCONF;
#ifdef ARES_OPT_QUERY_CACHE
    // With its limit left at 0, this turns the library's own cache off.
    given |= ARES_OPT_QUERY_CACHE;
#endif
    // ares_library_init() does nothing on Linux.
    int status = ares_init_options(&ares_, &options, given);
    if (status == ARES_SUCCESS && !settings.servers.empty()) {
        status = use_servers(ares_, settings.servers);
        if (status != ARES_SUCCESS) ares_destroy(ares_);
    }
    if (status != ARES_SUCCESS) throw Error("cannot start the DNS resolver: {}", ares_strerror(status));
}

Channel::~Channel() {
    ares_destroy(ares_);
}

void Channel::ask(const std::string& name, Family family, Done done) {
    ++open_questions_;
    ares_query(ares_, name.c_str(), ns_c_in, family == Family::ipv4 ? ns_t_a : ns_t_aaaa, on_response,
               new Question{*this, family, std::move(done)});
}

void Channel::on_response(void* context, int status, int /*timeouts*/, unsigned char* response, int size) {
    const std::unique_ptr<Question> question(static_cast<Question*>(context));
    --question->channel.open_questions_;
    if (status != ARES_SUCCESS) {
        question->done({{{}, failure_from(status)}});
    } else if (question->family == Family::ipv4) {
        question->done(read_records(Family::ipv4, ares_parse_a_reply, &ares_addrttl::ipaddr, response, size));
    } else {
        question->done(
            read_records(Family::ipv6, ares_parse_aaaa_reply, &ares_addr6ttl::ip6addr, response, size));
    }
}

void Channel::on_socket_state(void* context, int socket, int readable, int writable) {
    std::vector<pollfd>& sockets = static_cast<Channel*>(context)->sockets_;
    std::erase_if(sockets, [socket](const pollfd& known) { return known.fd == socket; });
    const auto events = static_cast<short>((readable != 0 ? POLLIN : 0) | (writable != 0 ? POLLOUT : 0));
    if (events != 0) sockets.push_back({socket, events, 0});
}

bool Channel::poll() {
    if (open_questions_ == 0 && sockets_.empty()) return false;
    // A copy, since processing opens and closes sockets.
    PoolVector<pollfd> polled(sockets_.begin(), sockets_.end());
    const bool any = ::poll(polled.data(), polled.size(), 0) > 0;
    for (const pollfd& socket : polled) {
        if (socket.revents == 0) continue;
        ares_process_fd(ares_, (socket.revents & ~POLLOUT) != 0 ? socket.fd : ARES_SOCKET_BAD,
                        (socket.revents & POLLOUT) != 0 ? socket.fd : ARES_SOCKET_BAD);
    }
    // Sends again what has gone unanswered.
    ares_process_fd(ares_, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    return any;
}

Duration Channel::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    descriptors.insert(descriptors.end(), sockets_.begin(), sockets_.end());
    timeval left{};
    if (ares_timeout(ares_, nullptr, &left) == nullptr) return Duration::max();
    return std::chrono::seconds(left.tv_sec) + std::chrono::microseconds(left.tv_usec);
}

}  // namespace portico::dns
