// One request, with what the settings and rules say about it. Fetches that outlive the client share it.
#pragma once

#include <memory>

#include "failure.hpp"
#include "portico/caching/policy.hpp"
#include "portico/http/body.hpp"
#include "portico/http/url.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/listener.hpp"
#include "portico/tls/stream.hpp"
#include "record_cache.hpp"

namespace portico::proxy {

// One thread's hold on a CompiledConfig.
struct Tuning : Counted<Tuning> {
    explicit Tuning(std::shared_ptr<const CompiledConfig> shared);

    rules::Decision decide(const http::Url& url);
    caching::Policy policy_for(const rules::Decision& decision) const;
    OwnedKey key_for(const http::Url& url, const rules::Decision& decision,
                     const hints::Hasher& hasher) const;

    TuningId id;
    std::shared_ptr<const CompiledConfig> compiled;
    const config::Settings& settings;
    // proxy.origin as in a Host field.
    PoolString default_authority;
    // With servers that setup->trust has verified.
    Ref<tls::Sessions> sessions = make_ref<tls::Sessions>();

  private:
    rules::Matcher matcher_;
};

PoolString authority_of(const config::Server& server);

struct Query : Counted<Query>, Pinned {
    Query(Ref<Tuning> current, const io::Endpoint& from, ListenerKind way)
        : tuning(std::move(current)), client(from), listener_kind(way) {}

    // Fills in the rest from `request`, or says why it is refused.
    Failure interpret(const hints::Hasher& hasher);

    const config::Settings& settings() const noexcept { return tuning->settings; }
    bool has(http::FieldId id) const noexcept { return request.fields.has(id); }
    bool wants_upgrade() const noexcept;
    // The cache must be neither read nor changed, and only what the client dialled may be asked.
    bool has_unverified_host() const noexcept { return !dialled_host.empty(); }
    bool bypassed_by_rule() const noexcept;
    bool follows_redirects() const noexcept;

    Ref<Tuning> tuning;
    io::Endpoint client;
    ListenerKind listener_kind;
    // Only for interception and pass-through.
    io::Endpoint dialled;
    PoolString dialled_host;
    http::Request request;
    http::Framing framing;
    http::Url url;
    rules::Decision decision;
    caching::Policy policy;
    caching::RequestDirectives directives;
    OwnedKey key;
    Watch watch;
    // The origin or parent that was last asked.
    std::optional<io::IpAddress> peer;
};
using QueryRef = Ref<Query>;

}  // namespace portico::proxy
