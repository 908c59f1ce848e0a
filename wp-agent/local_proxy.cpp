#include "local_proxy.hpp"

#include "portico/base/random.hpp"

namespace portico::wp {

LocalProxy::LocalProxy(const std::shared_ptr<const proxy::CompiledConfig>& compiled, Core& core,
                       proxy::Tier& tier, const Common& common, dns::Service* dns)
    : Member(core.group, core.number),
      core_(core),
      common_(common),
      dns_(dns == nullptr ? std::make_unique<dns::Service>(core.loop(), compiled->settings.dns) : nullptr),
      resolver_(core.loop(), dns == nullptr ? *dns_ : *dns, compiled->settings.dns),
      engine_(compiled, {.loop = core.loop(),
                         .dialer = core.sockets,
                         .resolver = resolver_,
                         .tier = tier,
                         .hasher = common.hasher,
                         .siblings = core.group.size() > 1 || common.notice_log != nullptr ? this : nullptr,
                         .cores = core.group.size(),
                         .transaction_log = &common.access_log.transaction_log(core.number),
                         .has_ram_cache = !compiled->settings.node.listen,
                         .is_crowded = common.is_crowded,
                         .purger = purger()}) {
    join(engine_);
    if (dns_) core.driver.add(*dns_);
    core.driver.add(resolver_);
}

// What this node's engines change on behalf of a client, the accelerators hear of as they do from each other.
io::Task<> LocalProxy::tell_accelerators(proxy::Change change, proxy::Key key) {
    if (common_.notice_log == nullptr) co_return;
    const auto post = [&log = *common_.notice_log, change, text = std::string(key.text)] {
        log.post({}, {cluster::NoticeId(random_u64()), cluster::notice_kind(change), text});
    };
    core_.number == 0 ? post() : core_.executor.send(core_.group.executor(0), post);
}

proxy::Purger LocalProxy::purger() {
    if (core_.number == 0 || !common_.purger) return common_.purger;
    return [this](proxy::PurgeRef purge) { return purge_from_afar(std::move(purge)); };
}

io::Task<proxy::PurgeResult> LocalProxy::purge_from_afar(proxy::PurgeRef purge) {
    co_await core_.executor.wait_for_room();
    auto asking = core_.executor.ask<proxy::PurgeResult>(
        core_.group.executor(0), [run = common_.purger, purge] { return run(purge); });
    co_return co_await asking;
}

}  // namespace portico::wp
