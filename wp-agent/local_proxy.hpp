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
               std::function<bool()> is_crowded = {})
        : tier_(tier),
          dns_(runtime.driver.loop(), compiled->settings.dns),
          resolver_(runtime.driver.loop(), dns_, compiled->settings.dns),
          engine_(compiled, {.loop = runtime.driver.loop(),
                             .dialer = runtime.sockets,
                             .resolver = resolver_,
                             .tier = tier,
                             .hasher = hasher,
                             .siblings = siblings,
                             .transaction_log = runtime.transaction_log,
                             .has_ram_cache = !compiled->settings.node.listen,
                             .is_crowded = std::move(is_crowded)}) {
        runtime.driver.add(dns_);
        runtime.driver.add(resolver_);
    }

    proxy::Engine& engine() noexcept { return engine_; }

    // As StoreTier::purge(), with what the engine holds.
    io::Task<std::optional<std::uint64_t>> purge(std::shared_ptr<const proxy::Purge> purge) {
        // A node's tasks end with the connection that asked.
        struct Ending {
            ~Ending() { engine.end_purge(what); }
            proxy::Engine& engine;
            const proxy::Purge& what;
        };
        const Ending ending{engine_, *purge};
        const std::uint64_t from_memory = co_await engine_.begin_purge(purge);
        const std::optional<std::uint64_t> from_store = co_await tier_.purge(*purge);
        co_return from_store ? std::optional(*from_store + from_memory) : std::nullopt;
    }

  private:
    StoreTier& tier_;
    dns::Service dns_;
    dns::CachingResolver resolver_;
    proxy::Engine engine_;
};

}  // namespace portico::wp
