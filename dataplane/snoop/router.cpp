#include "dataplane/snoop/router.hpp"

#include "dataplane/net/checksum.hpp"
#include "dataplane/net/otp_packet.hpp"

namespace portico::snoop {
namespace {

bool has_good_checksum(const net::IpPacket& packet) {
    if (packet.source.is_v4() && bytes::load16(&packet.payload[6]) == 0) return true;
    return net::Checksum()
        .add_pseudo_header(packet.source, packet.destination, net::protocol::udp, packet.payload.size())
        .add(packet.payload)
        .is_valid();
}

}  // namespace

Router::Router(io::Loop& loop, net::Host& host, const config::Snoop& settings, std::size_t cores)
    : loop_(loop), host_(host), wait_(settings.wait), cache_(settings, settings.size / cores) {
    if (settings.size != 0) host_.show_to(*this);
}

Router::Ends Router::ends_of(const net::IpPacket& packet) {
    return {{packet.source, bytes::load16(packet.payload.data())},
            {packet.destination, bytes::load16(&packet.payload[2])}};
}

bool Router::look_at(const net::Passing& passing) {
    const std::optional<otp::Message> message = net::otp_in(passing.packet);
    if (!message || !has_good_checksum(passing.packet)) return false;
    const Ends ends = ends_of(passing.packet);
    if (message->type == otp::Type::read) {
        // Without a way back to the reader, waiting would be in vain too.
        const bool is_reachable =
            host_.datagram_room(ends.from.address) != 0 && net::is_unicast(ends.to.address);
        if (is_reachable && (answer(*message, ends) || hold(*message, passing))) return true;
        ++misses_;
        return false;
    }
    // The packet goes first: its reader was here before those who wait.
    host_.forward(passing);
    if (message->type == otp::Type::missing) release(message->id);
    if (message->type == otp::Type::data || message->type == otp::Type::publish)
        note(message->id, cache_.add(*message, ends.from));
    return true;
}

bool Router::answer(const otp::Message& read, const Ends& ends) {
    if (!cache_.find(read.id, false)) return false;
    const otp::Answerer::Send send = [this, &ends](const otp::Message& reply) {
        const otp::Message::Header header = reply.header();
        return host_.send_datagram(ends.to, ends.from, otp::marked_traffic_class,
                                   {header.data(), header.size()}, reply.payload);
    };
    if (!answerer_.verify(read, ends.from, loop_.now(), send)) {
        ++retries_;
        return true;
    }
    const std::string_view object = *cache_.find(read.id, read.offset == 0);
    const auto [begin, end] = otp::Answerer::range_of(read, object.size());
    served_bytes_ += otp::Answerer::send_data(read, object.size(), object.substr(begin, end - begin),
                                              host_.datagram_room(ends.from.address), send);
    ++hits_;
    return true;
}

bool Router::hold(const otp::Message& read, const net::Passing& passing) {
    if (wait_ == Duration::zero() || (awaited_.size() >= max_awaited_objects && !awaited_.contains(read.id)))
        return false;
    const io::Endpoint reader = ends_of(passing.packet).from;
    const auto [entry, is_new] = awaited_.try_emplace(read.id, *this, read.id, reader);
    Awaited& awaited = entry->second;
    // Only new bytes put the time-out off, so no reader can keep the others waiting.
    if (is_new) awaited.wake_at(loop_.now() + wait_);
    // A read's own length is small, whatever padding its frame has.
    constexpr std::size_t longest_kept = 256;
    if (reader == awaited.leader || awaited.is_hopeless || waiting_ >= max_waiting_reads ||
        passing.frame.size() > longest_kept)
        return false;
    if (awaited.reads.insert_or_assign(reader, HeldRead{passing.port, std::string(passing.frame)}).second) {
        ++waiting_;
        ++waits_;
    }
    return true;
}

void Router::note(const otp::ObjectId& id, ObjectCache::Progress progress) {
    const auto found = awaited_.find(id);
    if (found == awaited_.end() || progress == ObjectCache::Progress::none) return;
    if (progress == ObjectCache::Progress::whole) return release(id);
    found->second.wake_at(loop_.now() + wait_);
    if (progress != ObjectCache::Progress::hopeless) return;
    found->second.is_hopeless = true;
    let_reads_go(found->second);
}

void Router::release(otp::ObjectId id) {
    const auto found = awaited_.find(id);
    if (found == awaited_.end()) return;
    let_reads_go(found->second);
    awaited_.erase(found);
}

void Router::let_reads_go(Awaited& awaited) {
    waiting_ -= awaited.reads.size();
    for (const auto& entry : std::exchange(awaited.reads, {})) {
        const HeldRead& held = entry.second;
        const net::IpPacket packet =
            net::IpPacket::parse(std::string_view(held.frame).substr(net::EthernetHeader::size)).value();
        if (answer(net::otp_in(packet).value(), ends_of(packet))) continue;
        ++misses_;
        host_.forward({held.port, held.frame, packet});
    }
}

void Router::report(metrics::Report& report) const {
    cache_.report(report);
    const auto reads = [&](const char* result, std::uint64_t count) {
        report.counter("snoop.reads", "OTP reads", count, {"result", result});
    };
    reads("hit", hits_);
    reads("retry", retries_);
    reads("forwarded", misses_);
    report.counter("snoop.waits", "Readers that were made to wait for an object on its way", waits_);
    report.counter("snoop.served_bytes", "Bytes of objects sent from the cache", served_bytes_);
}

}  // namespace portico::snoop
