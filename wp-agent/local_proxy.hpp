// One core's proxy engine, over kernel sockets and this node's store.
#pragma once

#include "core.hpp"
#include "notice_log.hpp"
#include "portico/dns/caching_resolver.hpp"
#include "portico/dns/service.hpp"
#include "portico/service/access_log.hpp"

namespace portico::wp {

class LocalProxy final : service::EngineGroup::Member {
  public:
    // What all cores' engines have in common. It outlives them.
    struct Common {
        const hints::Hasher& hasher;
        service::AccessLog& access_log;
        // The first core's; null unless the node is in a cluster.
        NoticeLog* notice_log = nullptr;
        // From any thread.
        std::function<bool()> is_crowded;
        // For the first core to call. It may be empty.
        proxy::Purger purger;
    };

    // For the first core, and for another.
    LocalProxy(const std::shared_ptr<const proxy::CompiledConfig>& compiled, Core& core, proxy::Tier& tier,
               const Common& common)
        : LocalProxy(compiled, core, tier, common, nullptr) {}
    LocalProxy(const std::shared_ptr<const proxy::CompiledConfig>& compiled, Core& core, proxy::Tier& tier,
               const LocalProxy& first)
        : LocalProxy(compiled, core, tier, first.common_, first.dns_.get()) {}

    proxy::Engine& engine() noexcept { return engine_; }
    const proxy::Engine& engine() const noexcept { return engine_; }
    service::EngineGroup& all_engines() const noexcept { return core_.group; }

  private:
    LocalProxy(const std::shared_ptr<const proxy::CompiledConfig>& compiled, Core& core, proxy::Tier& tier,
               const Common& common, dns::Service* dns);

    io::Task<> tell_accelerators(proxy::Change change, proxy::Key key) override;
    io::Task<proxy::PurgeResult> purge_from_afar(proxy::PurgeRef purge);
    proxy::Purger purger();

    Core& core_;
    const Common common_;
    // Only the first core has one.
    std::unique_ptr<dns::Service> dns_;
    dns::CachingResolver resolver_;
    proxy::Engine engine_;
};

}  // namespace portico::wp
