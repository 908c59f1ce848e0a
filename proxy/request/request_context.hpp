// One request, with what the settings and rules say about it. Fetches that outlive the client share it.
#pragma once

#include <memory>

#include "portico/http/body.hpp"
#include "portico/proxy/listener.hpp"
#include "proxy/cache/record_cache.hpp"
#include "proxy/request/config_snapshot.hpp"
#include "proxy/request/failure.hpp"

namespace portico::proxy {

struct RequestContext : Counted<RequestContext>, Pinned {
    RequestContext(Ref<ConfigSnapshot> current, const io::Endpoint& from, ListenerKind way)
        : snapshot(std::move(current)), client(from), listener_kind(way) {}

    // Once access has been granted: fills in the policy, the directives and the key.
    void prepare_for_cache(const hints::Hasher& hasher);

    const config::Settings& settings() const noexcept { return snapshot->settings; }
    bool has(http::FieldId id) const noexcept { return head.fields.has(id); }
    bool wants_upgrade() const noexcept;
    // The cache must be neither read nor changed, and only what the client dialled may be asked.
    bool has_unverified_host() const noexcept { return !dialled_host.empty(); }
    bool bypassed_by_rule() const noexcept;
    bool follows_redirects() const noexcept;
    // It may be signed, personal or usable once. So it is sent at most once, with its own range and
    // conditions.
    bool must_go_unchanged() const noexcept;
    bool has_been_sent() const noexcept { return peer.has_value(); }

    Ref<ConfigSnapshot> snapshot;
    io::Endpoint client;
    ListenerKind listener_kind;
    // Only for interception and pass-through.
    io::Endpoint dialled;
    PoolString dialled_host;
    http::Request head;
    // Of its body, as the client's protocol has it.
    http::Framing framing;
    // The access decision fills in these two.
    http::Url url;
    rules::Decision decision;
    caching::Policy policy;
    caching::RequestDirectives directives;
    OwnedKey key;
    InvalidationWatch watch;
    // The origin or parent that was last asked.
    std::optional<io::IpAddress> peer;
};
using RequestRef = Ref<RequestContext>;

}  // namespace portico::proxy
