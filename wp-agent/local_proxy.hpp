// The proxy engine over kernel sockets and this node's store.
#pragma once

#include "portico/dns/caching_resolver.hpp"
#include "portico/dns/service.hpp"
#include "portico/proxy/engine.hpp"
#include "roles.hpp"
#include "store_tier.hpp"

namespace portico::wp {

class LocalProxy : Pinned {
  public:
    LocalProxy(const std::shared_ptr<const proxy::CompiledConfig>& compiled, const Runtime& runtime,
               StoreTier& tier, const hints::Hasher& hasher, proxy::Siblings* siblings,
               std::function<bool()> is_crowded = {}, proxy::Purger purger = {})
        : dns_(runtime.driver.loop(), compiled->settings.dns),
          resolver_(runtime.driver.loop(), dns_, compiled->settings.dns),
          engine_(compiled, {.loop = runtime.driver.loop(),
                             .dialer = runtime.sockets,
                             .resolver = resolver_,
                             .tier = tier,
                             .hasher = hasher,
                             .siblings = siblings,
                             .transaction_log = runtime.transaction_log,
                             .has_ram_cache = !compiled->settings.node.listen,
                             .is_crowded = std::move(is_crowded),
                             .purger = std::move(purger)}) {
        runtime.driver.add(dns_);
        runtime.driver.add(resolver_);
    }

    proxy::Engine& engine() noexcept { return engine_; }

  private:
    dns::Service dns_;
    dns::CachingResolver resolver_;
    proxy::Engine engine_;
};

}  // namespace portico::wp
