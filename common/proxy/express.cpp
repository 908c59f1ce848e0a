#include "express.hpp"

#include "access.hpp"
#include "client.hpp"
#include "context.hpp"
#include "portico/caching/vary.hpp"

namespace portico::proxy {
namespace {

bool is_plain(const http::Request& request) {
    using enum http::FieldId;
    // Each of these has a say in Query::interpret(), or in whether and how a stored response is used.
    constexpr http::FieldSet special{authorization,
                                     cache_control,
                                     content_length,
                                     expect,
                                     if_match,
                                     if_modified_since,
                                     if_none_match,
                                     if_unmodified_since,
                                     pragma,
                                     range,
                                     transfer_encoding,
                                     upgrade,
                                     via};
    return request.method == http::Method::get && !request.fields.has_any(special) &&
           request.fields.has(host) && !request.fields.repeated(host);
}

void prefetch_bytes(const io::Slice& slice) {
    // The hardware takes over from there.
    constexpr std::size_t most = 256;
    prefetch(slice.block.get());
    prefetch(slice.bytes.data(), std::min(slice.bytes.size(), most));
}

}  // namespace

void open_shortcut(Context& context, const Query& query, const Record& record) {
    RamCache::Entry* entry = context.cache.ram().guess(query.key.hash);
    if (entry == nullptr || entry->record != &record || entry->shortcut.tuning == query.tuning->id) return;
    const bool varies = record.head.fields.has(http::FieldId::vary);
    if (record.key.text != query.url.text() || record.sliced() ||
        record.body.front().size() != record.body.size() || (varies && query.policy.ignore_vary)) {
        return;
    }
    entry->shortcut = {.tuning = query.tuning->id,
                       .url = record.key.text,
                       .authority_size = static_cast<std::uint32_t>(query.url.authority().size()),
                       .varies = varies,
                       .arrival = record.terms.arrival,
                       .lifetime = record.terms.lifetime(query.policy),
                       .body = record.body.empty() ? io::Slice() : *record.body.begin()};
}

void Express::enqueue(ClientConnection& connection) noexcept {
    if (!connection.ListHook<ExpressTag>::is_linked()) arrived_.push_back(connection);
    if (!is_running_) wake();
}

void Express::run() {
    // Those that come back with a pipelined request wait for the loop's next round.
    List<ClientConnection, ExpressTag> present;
    present.swap(arrived_);
    exchanges_begun_ = 0;
    is_running_ = true;
    while (exchanges_begun_ < exchanges_per_turn && !(deferred_.empty() && present.empty())) {
        std::size_t count = 0;
        while (count < burst_size && !deferred_.empty()) tickets_[count++].connection = &deferred_.pop();
        for (; count < burst_size && !present.empty(); present.pop_front())
            tickets_[count++].connection = &present.front();
        serve_burst(std::span(tickets_).first(count));
    }
    while (!present.empty()) deferred_.push(present.front());
    is_running_ = false;
    if (exchanges_begun_ >= exchanges_per_turn) {
        wake_next_turn();
    } else if (!arrived_.empty()) {
        wake();
    }
}

void Express::serve_burst(std::span<Ticket> tickets) {
    for (Ticket& ticket : tickets) read(ticket);
    for (Ticket& ticket : tickets) {
        ticket.entry = ticket.url.text.empty() ? nullptr : context_.cache.ram().guess(ticket.url.hash);
        if (ticket.entry != nullptr) {
            prefetch(ticket.entry, sizeof *ticket.entry);
        } else if (!ticket.url.text.empty()) {
            context_.cache.prefetch_hint(ticket.url.hash);
        }
    }
    for (const Ticket& ticket : tickets) {
        if (ticket.entry == nullptr) continue;
        prefetch(ticket.entry->shortcut.url.data());
        prefetch_bytes(ticket.entry->shortcut.head);
        prefetch_bytes(ticket.entry->shortcut.body);
    }
    for (Ticket& ticket : tickets) {
        if (ticket.entry != nullptr && applies(ticket) &&
            ticket.connection->account().charge(ticket.query->settings().limits.client_request_rate,
                                                loop().now())) {
            answer(ticket);
        } else {
            ++exchanges_begun_;
            ticket.connection->serve_slowly(std::move(ticket.query));
        }
    }
}

// The URL is taken as it is spelt. It can match only a key that an Exchange has found to be spelt properly.
void Express::read(Ticket& ticket) {
    ticket.query = ticket.connection->take_whole_head();
    ticket.url = {};
    if (!ticket.query || ticket.query->listener_kind == ListenerKind::intercepted ||
        !is_plain(ticket.query->request))
        return;
    const http::Request& request = ticket.query->request;
    std::string_view url = request.target;
    ticket.host_size.reset();
    const std::string_view scheme = ticket.query->listener_kind == ListenerKind::tls ? "https://" : "http://";
    if (!url.starts_with('/') && !url.starts_with(scheme)) return;
    if (url.starts_with('/')) {
        const std::string_view host = request.fields.first(http::FieldId::host);
        if (scheme.size() + host.size() + url.size() > max_url_size) return;
        char* end = ticket.spelling.data();
        for (const std::string_view part : {scheme, host, url})
            end = std::copy(part.begin(), part.end(), end);
        url = {ticket.spelling.data(), end};
        ticket.host_size = host.size();
    }
    ticket.url = {url, context_.hasher(url)};
    context_.cache.ram().prefetch(ticket.url.hash);
}

bool Express::applies(const Ticket& ticket) const {
    const Query& query = *ticket.query;
    const Shortcut& shortcut = ticket.entry->shortcut;
    if (shortcut.tuning != query.tuning->id || shortcut.url != ticket.url.text ||
        ticket.host_size.value_or(shortcut.authority_size) != shortcut.authority_size ||
        shortcut.arrival.age_at(loop().wall_time()) >= shortcut.lifetime ||
        !client_allowed(query.settings(), query.client.address)) {
        return false;
    }
    // Something newer may be on its way, or a purge under way.
    if (context_.claimant(ticket.url.hash) || Fill::offering(context_, ticket.url, ticket.url) ||
        context_.cache.hidden(ticket.url)) {
        return false;
    }
    const Record& record = *ticket.entry->record;
    return !shortcut.varies || caching::variant_of(query.request, record.head) == record.variant;
}

void Express::answer(Ticket& ticket) {
    Shortcut& shortcut = ticket.entry->shortcut;
    context_.cache.ram().note_use(*ticket.entry);
    ++context_.counters.express_hits;

    bool reusable = false;
    {
        Client client(context_, ticket.connection->stream(), *ticket.query, true);
        client.expect_body();
        const auto age = std::chrono::floor<caching::Seconds>(shortcut.arrival.age_at(loop().wall_time()));
        const bool is_usual = client.needs_no_connection_field();
        io::Chain response;
        if (is_usual && age == shortcut.age_in_head) {
            response.append(shortcut.head);
        } else {
            const Record& record = *ticket.entry->record;
            const std::string_view stored = record.head.raw.bytes;
            http::HeadWriter head(stored.size() + 128);
            head.text(stored.substr(0, stored.size() - 2));
            head.field("Age", static_cast<std::uint64_t>(age.count()));
            response = client.compose({}, head, record.head.status, record.length, Verdict::hit(Source::ram));
            if (is_usual) std::tie(shortcut.head, shortcut.age_in_head) = std::pair(*response.begin(), age);
        }
        client.send_whole(std::move(response), shortcut.body, Outcome::hit_ram);
        reusable = client.reusable();
    }
    ticket.query = nullptr;
    ticket.connection->carry_on(reusable);
}

}  // namespace portico::proxy
