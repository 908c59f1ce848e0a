#include "dataplane/tcp/stack.hpp"

#include <algorithm>

namespace portico::tcp {

Stack::Stack(io::Loop& loop, Network& network, const config::Tcp& settings, const SecretKey& key)
    : loop_(loop),
      network_(network),
      settings_(settings),
      secrets_(key),
      receive_memory_{static_cast<std::uint32_t>(settings.receive_buffer)},
      window_scale_(Receiver::scale_for(receive_memory_.max_capacity)),
      flows_(key),
      time_wait_(*this, loop, settings.max_connections) {}

Stack::~Stack() {
    shut_down();
}

void Stack::shut_down() {
    is_shut_down_ = true;
    listeners_.clear();
    interceptor_ = nullptr;
    for (Flow* flow : flows_.all()) flow->shut_down();
    flush();
}

io::StreamPtr Stack::dial(const io::Endpoint& remote) {
    ++counters_.dialed;
    const std::optional<Path> path = network_.path_to(remote.address);
    if (!path) return io::failed_stream(io::StreamError::unreachable, remote);
    FlowKey flow{path->local, remote.address, 0, remote.port};
    if (!make_room() || !choose_port(flow)) return io::failed_stream(io::StreamError::no_resources, remote);
    return (new Connection(*this, flow, *path, secrets_.first_seq(flow, now())))->connect();
}

// RFC 6056, algorithm 3: the ports towards one peer are used in turn, from a secret starting point.
bool Stack::choose_port(FlowKey& flow) {
    constexpr std::uint32_t lowest = 1024;
    constexpr std::uint32_t count = 65536 - lowest;
    const std::uint32_t offset = secrets_.port_offset(flow) % count;
    // Trying all would stall the core when few are free. A leap has no factor in common with the count, so
    // leaps spread evenly, and all but surely find one while 2% are.
    constexpr std::uint32_t leap = 39869;
    constexpr unsigned taken_until_leaping = 8;
    constexpr unsigned most_taken = 512;
    for (std::uint32_t attempt = 0, taken = 0; attempt < 2 * count && taken < most_taken; ++attempt) {
        ports_tried_ = (ports_tried_ + (taken < taken_until_leaping ? 1 : leap)) % count;
        flow.local_port = static_cast<std::uint16_t>(lowest + (offset + ports_tried_) % count);
        if (!network_.returns_here(flow) || acceptor_for(flow) != nullptr) continue;
        Flow* holder = flows_.find(flow);
        if (holder == nullptr || holder->yield_key()) return true;
        ++taken;
    }
    return false;
}

// Peers that never finish closing must leave room for others.
void Stack::limit_orphans() {
    if (orphan_count_ > std::max(settings_.max_connections / 2, 1U)) reset_oldest_orphan();
}

bool Stack::make_room() {
    if (connections_ >= settings_.max_connections && !orphans_.empty()) reset_oldest_orphan();
    return connections_ < settings_.max_connections;
}

void Stack::reset_oldest_orphan() {
    ++counters_.orphans_reset;
    orphans_.front().abort();
}

void Stack::receive(const Segment& segment) {
    ++counters_.segments_in;
    counters_.bytes_in += segment.size();
    if (Flow* flow = flows_.find(segment.flow)) return flow->receive(segment);

    const int kind = segment.header.flags & (flag::syn | flag::ack | flag::rst);
    if (kind == flag::syn) return receive_syn(segment);
    if (kind == flag::ack && receive_cookie(segment)) return;
    ++counters_.drops.no_connection;
    send_reset_for(segment);
}

bool Stack::receive_if_known(const Segment& segment) {
    if (!knows(segment.flow))
        return (segment.header.flags & (flag::syn | flag::ack | flag::rst)) == flag::ack &&
               receive_cookie(segment);
    receive(segment);
    return true;
}

void Stack::on_path_error(const PathError& error) {
    if (Flow* flow = flows_.find(error.flow)) flow->on_path_error(error);
}

void Stack::flush() {
    // Of those with more to send, the ones that found no room go first next time, and the others last.
    List<Connection, PendingTag> starved;
    List<Connection, PendingTag> served;
    const std::uint64_t at_first = counters_.segments_out;
    const std::uint64_t byte_limit = counters_.bytes_out + flush_byte_budget;
    paced_.release_due(now(), pending_);
    // Trying every connection on a full port would leave no time to read.
    constexpr std::size_t most_refusals = 8;
    for (std::size_t refusals = 0; counters_.segments_out < at_first + flush_budget &&
                                   counters_.bytes_out < byte_limit && refusals < most_refusals;) {
        // A few connections must be able to send as much in a turn as the others bring in.
        if (pending_.empty()) pending_.splice(pending_.end(), served);
        if (pending_.empty()) break;
        Connection& connection = pending_.front();
        pending_.pop_front();
        const std::uint64_t before = counters_.segments_out;
        if (connection.flush()) continue;
        const bool is_refused = counters_.segments_out == before;
        (is_refused ? starved : served).push_back(connection);
        if (is_refused) ++refusals;
    }
    // If nothing went out, those behind them may be for another port.
    pending_.splice(counters_.segments_out == at_first ? pending_.end() : pending_.begin(), starved);
    pending_.splice(pending_.end(), served);
}

Timestamp Stack::timestamp_for(const FlowKey& flow) const noexcept {
    return Timestamp(timestamp_ticks(now())) + secrets_.timestamp_offset(flow);
}

bool Stack::send(const FlowKey& flow, const Header& header, const Payload& payload,
                 std::uint16_t segment_size) {
    if (!network_.send(flow, header, payload, segment_size)) return false;
    ++counters_.segments_out;
    counters_.bytes_out += payload.size();
    if (header.has(flag::rst)) ++counters_.resets_out;
    return true;
}

std::size_t Stack::send_run(const FlowKey& flow, const Header& header, const Payload& payload,
                            std::uint16_t segment_size) {
    const std::size_t sent = network_.send_run(flow, header, payload, segment_size);
    counters_.segments_out += sent / segment_size;
    counters_.bytes_out += sent;
    return sent;
}

// RFC 9293, 3.10.7.1.
void Stack::send_reset_for(const Segment& segment) {
    if (segment.header.has(flag::rst)) return;
    if (segment.header.has(flag::ack)) {
        send(segment.flow, {.seq = segment.header.ack, .flags = flag::rst});
    } else {
        send(segment.flow, {.ack = segment.end(), .flags = flag::rst | flag::ack});
    }
}

void Stack::report(metrics::Report& report) const {
    report.gauge("tcp.connections", "Connections in any state but TIME_WAIT", connections_);
    report.gauge("tcp.half_open", "Incoming connections in their handshake", half_open_);
    report.gauge("tcp.orphans", "Connections that are closing without a user", orphan_count_);
    report.gauge("tcp.time_wait", "Connections in TIME_WAIT", time_wait_.size());
    report.gauge("tcp.reassembly_bytes", "Memory counted for bytes beyond a gap",
                 receive_memory_.reassembly_cost);
    counters_.report(report);
}

}  // namespace portico::tcp
