#include "dataplane/net/neighbors.hpp"

#include <algorithm>

#include "portico/base/log.hpp"

namespace portico::net {
namespace {

std::string to_text(const Mac& mac) {
    return fmt::format("{:02x}:{:02x}:{:02x}:{:02x}:{:02x}:{:02x}", mac[0], mac[1], mac[2], mac[3], mac[4],
                       mac[5]);
}

}  // namespace

Neighbors::Neighbors(io::Loop& loop, std::span<const Interface> interfaces, Counters& counters,
                     FailureHandler on_failure)
    : Waker(loop), interfaces_(interfaces), counters_(counters), on_failure_(std::move(on_failure)) {}

// Neighbours share a prefix, so their low bits spread them evenly.
std::span<Neighbors::Entry, Neighbors::ways> Neighbors::set_of(const NextHop& hop) noexcept {
    return std::span(entries_).subspan(hop.address.to_v4() % (capacity / ways) * ways).first<ways>();
}

Neighbors::Entry* Neighbors::entry_of(const NextHop& hop) noexcept {
    for (Entry& entry : set_of(hop)) {
        if (entry.hop == hop) return &entry;
    }
    return nullptr;
}

const Mac* Neighbors::find(const NextHop& hop) {
    Entry* entry = entry_of(hop);
    if (entry == nullptr) return nullptr;
    entry->used_at = loop().now();
    if (loop().now() >= entry->check_at) {
        entry->check_at = loop().now() + retry_interval;
        begin_resolution(hop);
    }
    return &entry->mac;
}

void Neighbors::hold(const NextHop& hop, const OutgoingFrame& frame) {
    PendingResolution* pending = begin_resolution(hop);
    // A frame for the device to cut up cannot wait as plain bytes; TCP will send it again.
    if (pending == nullptr || frame.segment_size != 0 || waiting_bytes_ + frame.size() > max_waiting_bytes ||
        pending->bytes + frame.size() > max_waiting_bytes_per_neighbor) {
        ++counters_.drops.arp_queue_full;
        return;
    }
    frame.flatten(pending->frames.emplace_back(frame.size(), '\0').data());
    pending->bytes += frame.size();
    waiting_bytes_ += frame.size();
}

Neighbors::PendingResolution* Neighbors::begin_resolution(const NextHop& hop) {
    if (const auto open = std::ranges::find(pending_resolutions_, hop, &PendingResolution::hop);
        open != pending_resolutions_.end())
        return &*open;
    if (pending_resolutions_.size() >= max_pending_resolutions) return nullptr;
    request(pending_resolutions_.emplace_back(PendingResolution{hop}));
    wake();
    return &pending_resolutions_.back();
}

void Neighbors::request(PendingResolution& pending) {
    const Interface& own = interfaces_[pending.hop.interface];
    ++pending.requests;
    pending.retry_at = loop().now() + retry_interval;
    const io::IpAddress& wanted = pending.hop.address;
    if (send(pending.hop.interface, question_frame(own.mac, *own.address_towards(wanted), wanted)))
        ++counters_.arp_requests;
}

void Neighbors::run() {
    if (loop().now() >= announce_at_) send_announcements();
    std::vector<PendingResolution> failed;
    Instant next = announce_at_;
    std::erase_if(pending_resolutions_, [&](PendingResolution& pending) {
        if (pending.retry_at <= loop().now()) {
            if (pending.requests == max_requests) {
                failed.push_back(std::move(pending));
                return true;
            }
            request(pending);
        }
        next = std::min(next, pending.retry_at);
        return false;
    });
    wake_at(next);
    for (const PendingResolution& pending : failed) give_up(pending);
}

void Neighbors::give_up(const PendingResolution& pending) {
    if (Entry* entry = entry_of(pending.hop)) {
        *entry = {};
        --size_;
    }
    waiting_bytes_ -= pending.bytes;
    counters_.drops.arp_failed += pending.frames.size();
    for (const PoolString& frame : pending.frames) on_failure_(frame);
}

void Neighbors::receive(std::size_t interface, const NeighborMessage& message, bool may_answer) {
    const Interface& own = interfaces_[interface];
    if (is_group(message.sender_mac) || message.sender_mac == Mac{}) {
        ++counters_.drops.bad_source;
        return;
    }
    // Our own probe may come back.
    if (message.sender.is_unspecified() && message.sender_mac == own.mac) return;
    if (own.has(message.sender)) {
        if (may_answer && message.sender_mac != own.mac) note_conflict(message);
        return;
    }
    const bool asks_us = message.wanted && own.has(*message.wanted);
    if (asks_us && may_answer && send(interface, answer_frame(own.mac, message))) ++counters_.arp_replies;
    if (is_unicast(message.sender) && own.address_towards(message.sender) != nullptr) {
        learn({interface, message.sender}, message.sender_mac, asks_us);
    }
}

// Hosts that neither asked for us nor were asked for only update what is there.
void Neighbors::learn(const NextHop& hop, const Mac& mac, bool wanted) {
    const auto pending = std::ranges::find(pending_resolutions_, hop, &PendingResolution::hop);
    Entry* entry = entry_of(hop);
    if (entry == nullptr) {
        if (!wanted && pending == pending_resolutions_.end()) return;
        entry = &*std::ranges::min_element(set_of(hop), {}, &Entry::used_at);
        if (entry->hop.address.is_unspecified()) ++size_;
    }
    *entry = {hop, mac, loop().now() + fresh_for, loop().now()};
    if (pending == pending_resolutions_.end()) return;
    for (PoolString& frame : pending->frames) {
        bytes::store_native(frame.data(), mac);
        if (!interfaces_[hop.interface].link->transmit({frame})) ++counters_.drops.arp_queue_full;
    }
    waiting_bytes_ -= pending->bytes;
    pending_resolutions_.erase(pending);
}

void Neighbors::note_conflict(const NeighborMessage& claim) {
    ++counters_.address_conflicts;
    if (loop().now() < next_conflict_warning_) return;
    next_conflict_warning_ = loop().now() + 1min;
    log::warning(
        "the host at {} also claims our address {}, so connections will fail: give one of the two "
        "another",
        to_text(claim.sender_mac), claim.sender.to_string());
}

void Neighbors::send_announcements() {
    announce_at_ = ++announcements_ < max_announcements ? loop().now() + announcement_interval : never;
    wake();
    for (std::size_t i = 0; i < interfaces_.size(); ++i) {
        report_listeners(i);
        for (const Subnet& subnet : interfaces_[i].subnets) {
            // Linux answers an announcement of its own address with silence, and a probe with a reply.
            if (announcements_ == 1) send(i, probe_frame(interfaces_[i].mac, subnet.address()));
            if (send(i, announcement_frame(interfaces_[i].mac, subnet.address()))) ++counters_.arp_requests;
        }
    }
}

void Neighbors::answer_listener_query(std::size_t interface) {
    if (reported_at_[interface] + retry_interval > loop().now()) return;
    reported_at_[interface] = loop().now();
    report_listeners(interface);
}

void Neighbors::report_listeners(std::size_t interface) {
    for (const Subnet& subnet : interfaces_[interface].subnets) {
        if (!subnet.address().is_v4())
            send(interface, listener_report_frame(interfaces_[interface].mac, subnet.address()));
    }
}

}  // namespace portico::net
