#include "proxy/downstream/fast_path.hpp"

#include "portico/caching/vary.hpp"
#include "proxy/downstream/http1_session.hpp"
#include "proxy/policy/access.hpp"

namespace portico::proxy {
namespace {

bool is_plain(const http::Request& request) {
    using enum http::FieldId;
    // Each of these has a say in whether and how a stored response is used.
    constexpr http::FieldSet special{
        authorization, cache_control,       content_length, if_match, if_modified_since,
        if_none_match, if_unmodified_since, pragma,         range,    transfer_encoding,
        upgrade};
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

void prepare_fast_path(RamCache& ram, const RequestContext& request, const Record& record) {
    RamCache::Entry* entry = ram.guess(request.key.hash);
    if (entry == nullptr || entry->record != &record || entry->ready.snapshot == request.snapshot->id) return;
    const bool varies = record.head.fields.has(http::FieldId::vary);
    if (record.key.text != request.url.text() || record.sliced() ||
        record.body.front().size() != record.body.size() || (varies && request.policy.ignore_vary)) {
        return;
    }
    entry->ready = {.snapshot = request.snapshot->id,
                    .url = record.key.text,
                    .authority_size = static_cast<std::uint32_t>(request.url.authority().size()),
                    .status = record.head.status,
                    .varies = varies,
                    .arrival = record.terms.arrival,
                    .lifetime = record.terms.lifetime(request.policy),
                    .body = record.body.empty() ? io::Slice() : *record.body.begin()};
}

void FastPath::enqueue(DownstreamConnection& connection) noexcept {
    if (!connection.ListHook<FastPathTag>::is_linked()) arrived_.push_back(connection);
    if (!is_running_) wake();
}

void FastPath::run() {
    // Those that come back with a pipelined request wait for the loop's next round.
    List<DownstreamConnection, FastPathTag> present;
    present.swap(arrived_);
    exchanges_begun_ = 0;
    is_running_ = true;
    while (exchanges_begun_ < exchanges_per_turn && !(deferred_.empty() && present.empty())) {
        std::size_t count = 0;
        while (count < burst_size && !deferred_.empty()) burst_[count++].connection = &deferred_.pop();
        for (; count < burst_size && !present.empty(); present.pop_front())
            burst_[count++].connection = &present.front();
        serve_burst(std::span(burst_).first(count));
    }
    while (!present.empty()) deferred_.push(present.front());
    is_running_ = false;
    if (exchanges_begun_ >= exchanges_per_turn) {
        wake_next_turn();
    } else if (!arrived_.empty()) {
        wake();
    }
}

void FastPath::serve_burst(std::span<Pending> burst) {
    for (Pending& pending : burst) read(pending);
    for (Pending& pending : burst) {
        pending.entry = pending.url.text.empty() ? nullptr : deps_.cache.ram().guess(pending.url.hash);
        if (pending.entry != nullptr) {
            prefetch(pending.entry, sizeof *pending.entry);
        } else if (!pending.url.text.empty()) {
            deps_.cache.prefetch_hint(pending.url.hash);
        }
    }
    for (const Pending& pending : burst) {
        if (pending.entry == nullptr) continue;
        prefetch(pending.entry->ready.url.data());
        prefetch_bytes(pending.entry->ready.head);
        prefetch_bytes(pending.entry->ready.body);
    }
    for (Pending& pending : burst) {
        if (pending.entry != nullptr && applies(pending)) {
            answer(pending);
        } else {
            ++exchanges_begun_;
            pending.connection->start_exchange(std::move(pending.request));
        }
    }
}

// The URL is taken as it is spelt. It can match only a key that an Exchange has found to be spelt properly.
void FastPath::read(Pending& pending) {
    pending.request = pending.connection->take_whole_head();
    pending.url = {};
    if (!pending.request || pending.request->listener_kind == ListenerKind::intercepted ||
        !is_plain(pending.request->head))
        return;
    const http::Request& head = pending.request->head;
    std::string_view url = head.target;
    pending.host_size.reset();
    const std::string_view scheme =
        pending.request->listener_kind == ListenerKind::tls ? "https://" : "http://";
    if (!url.starts_with('/') && !url.starts_with(scheme)) return;
    if (url.starts_with('/')) {
        const std::string_view host = head.fields.first(http::FieldId::host);
        if (scheme.size() + host.size() + url.size() > max_url_size) return;
        char* end = pending.spelling.data();
        for (const std::string_view part : {scheme, host, url})
            end = std::copy(part.begin(), part.end(), end);
        url = {pending.spelling.data(), end};
        pending.host_size = host.size();
    }
    pending.url = {url, deps_.cache.hasher()(url)};
    deps_.cache.ram().prefetch(pending.url.hash);
}

bool FastPath::applies(const Pending& pending) const {
    const RequestContext& request = *pending.request;
    const ReadyResponse& ready = pending.entry->ready;
    if (ready.snapshot != request.snapshot->id || ready.url != pending.url.text ||
        pending.host_size.value_or(ready.authority_size) != ready.authority_size ||
        ready.arrival.age_at(loop().wall_time()) >= ready.lifetime) {
        return false;
    }
    // Something newer may be on its way, or a purge not yet swept.
    if (deps_.cache.claimant(pending.url.hash) || deps_.fills.offering(pending.url, pending.url) ||
        !deps_.cache.ram().is_unbanned(*pending.entry)) {
        return false;
    }
    const Record& record = *pending.entry->record;
    return !ready.varies || caching::variant_of(request.head, record.head) == record.variant;
}

void FastPath::answer(Pending& pending) {
    DownstreamConnection& connection = *pending.connection;
    bool reusable = false;
    {
        Http1Session session(deps_.sessions, connection.stream(), *pending.request);
        if (const Failure refusal = check_access(*pending.request, deps_.overload, &connection.usage(),
                                                 UrlCheck::passed_before)) {
            session.fail(refusal);
        } else {
            deps_.cache.ram().note_use(*pending.entry);
            ++deps_.sessions.counters.fast_path_hits;
            session.accept_request();
            session.send_ready(pending.entry->ready, *pending.entry->record);
        }
        reusable = session.reusable();
    }
    pending.request = nullptr;
    connection.await_next_request(reusable);
}

}  // namespace portico::proxy
