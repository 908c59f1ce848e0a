// One thread's hold on the settings. A request keeps the snapshot that it began with.
#pragma once

#include "portico/base/counted.hpp"
#include "portico/caching/policy.hpp"
#include "portico/http/url.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/key.hpp"
#include "portico/tls/stream.hpp"
#include "proxy/cache/ready_response.hpp"

namespace portico::proxy {

struct ConfigSnapshot : Counted<ConfigSnapshot> {
    explicit ConfigSnapshot(std::shared_ptr<const CompiledConfig> shared);

    rules::Decision decide(const http::Url& url);
    caching::Policy policy_for(const rules::Decision& decision) const;
    OwnedKey key_for(const http::Url& url, const rules::Decision& decision,
                     const hints::Hasher& hasher) const;

    SnapshotId id;
    std::shared_ptr<const CompiledConfig> compiled;
    const config::Settings& settings;
    // proxy.origin as in a Host field.
    PoolString default_authority;
    // With servers that setup->trust has verified.
    Ref<tls::Sessions> sessions = make_ref<tls::Sessions>();

  private:
    rules::Matcher matcher_;
};

// An engine replaces it when the settings change, so its parts keep a reference to this.
using CurrentConfig = Ref<ConfigSnapshot>;

// As in a Host field.
PoolString authority_of(const config::Server& server);

}  // namespace portico::proxy
