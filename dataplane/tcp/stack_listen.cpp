// The LISTEN state, and the options of a handshake.
#include <algorithm>

#include "dataplane/tcp/stack.hpp"
#include "portico/base/error.hpp"

namespace portico::tcp {

void Stack::listen(const io::Endpoint& local, io::Acceptor& acceptor) {
    for (const Listener& other : listeners_) {
        if (other.local.port == local.port &&
            (other.local.address == local.address || other.local.address.is_unspecified() ||
             local.address.is_unspecified())) {
            throw Error("cannot listen on {}: {} is in use", local.to_string(), other.local.to_string());
        }
    }
    listeners_.push_back({local, &acceptor});
}

void Stack::stop_listening(const io::Endpoint& local) {
    std::erase_if(listeners_, [&](const Listener& listener) { return listener.local == local; });
}

io::Acceptor* Stack::acceptor_for(const FlowKey& flow) const noexcept {
    if (!network_.is_local(flow.local)) return interceptor_;
    for (const auto& [local, acceptor] : listeners_) {
        if (local.port == flow.local_port &&
            (local.address.is_unspecified() || local.address == flow.local)) {
            return acceptor;
        }
    }
    return nullptr;
}

Offer Stack::own_offer() const noexcept {
    return {.window_scale = settings_.window_scaling ? std::optional(window_scale_) : std::nullopt,
            .sack = settings_.sack,
            .timestamps = settings_.timestamps};
}

Offer Stack::offer_of(const Header& syn) const noexcept {
    constexpr std::uint16_t default_mss = 536;
    return {.mss = syn.mss != 0 ? syn.mss : default_mss,
            .window_scale = settings_.window_scaling ? syn.window_scale : std::nullopt,
            .sack = settings_.sack && syn.sack_permitted,
            .timestamps = settings_.timestamps && syn.timestamps.has_value()};
}

// With our own values for the options that `offer` has.
Header Stack::syn_header(const Offer& offer, std::uint16_t mss, const Timestamps& timestamps) const noexcept {
    Header header{
        .flags = flag::syn, .window = Receiver::first_window, .mss = mss, .sack_permitted = offer.sack};
    if (offer.window_scale) header.window_scale = window_scale_;
    if (offer.timestamps) header.timestamps = timestamps;
    return header;
}

void Stack::receive_syn(const Segment& syn, std::optional<Seq> earliest_seq) {
    if (acceptor_for(syn.flow) == nullptr) {
        ++counters_.drops.no_connection;
        return send_reset_for(syn);
    }
    const std::optional<Path> path = network_.path_to(syn.flow.remote);
    if (syn.header.has(flag::fin)) {
        ++counters_.drops.bad_flags;
    } else if (!path) {
        ++counters_.drops.no_route;
    } else if (!make_room()) {
        ++counters_.drops.connection_limit;
    } else if (half_open_ >= std::min(settings_.syn_backlog, (settings_.max_connections + 1) / 2)) {
        send_cookie(syn, *path);
    } else {
        Seq first = secrets_.first_seq(syn.flow, now());
        if (earliest_seq && first < *earliest_seq) first = *earliest_seq + first.value() % (1U << 24);
        (new Connection(*this, syn.flow, *path, first))->answer(syn, offer_of(syn.header));
    }
}

void Stack::send_cookie(const Segment& syn, const Path& path) {
    const Offer offer = offer_of(syn.header);
    const Timestamp echo = syn.header.timestamps.value_or(Timestamps{}).value;
    Header header = syn_header(offer, path.mss, {timestamp_for(syn.flow), echo});
    header.flags |= flag::ack;
    header.ack = syn.header.seq + 1;
    header.seq = secrets_.make_cookie(syn.flow, header.ack, offer, now());
    cookies_valid_until_ = now() + 2 * Secrets::cookie_period;
    if (send(syn.flow, header)) ++counters_.cookies_sent;
}

// Returns whether the segment has been dealt with.
bool Stack::receive_cookie(const Segment& ack) {
    if (now() >= cookies_valid_until_ || acceptor_for(ack.flow) == nullptr) return false;
    const Seq cookie = ack.header.ack - 1;
    std::optional<Offer> offer = secrets_.check_cookie(ack.flow, ack.header.seq, cookie, now());
    const std::optional<Path> path = network_.path_to(ack.flow.remote);
    if (!offer || !path) return false;
    if (!make_room()) {
        ++counters_.drops.connection_limit;
        return true;
    }
    ++counters_.cookies_accepted;
    offer->timestamps = settings_.timestamps && ack.header.timestamps.has_value();
    (new Connection(*this, ack.flow, *path, cookie))->resume_from_cookie(ack, *offer);
    return true;
}

}  // namespace portico::tcp
