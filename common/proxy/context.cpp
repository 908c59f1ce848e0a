#include "context.hpp"

#include "portico/base/random.hpp"

namespace portico::proxy {

Context::Context(std::shared_ptr<const CompiledConfig> compiled, const Dependencies& dependencies)
    : loop(dependencies.loop),
      hasher(dependencies.hasher),
      siblings(dependencies.siblings),
      spillover(dependencies.spillover),
      handoff(dependencies.handoff),
      transaction_log(dependencies.transaction_log),
      cores(dependencies.cores),
      has_ram_cache(dependencies.has_ram_cache),
      tier(dependencies.tier),
      tuning(make_ref<Tuning>(std::move(compiled))),
      cache(loop, tier, siblings, cache_limits()),
      warmer(loop, cache, hasher),
      connector(loop, dependencies.dialer, dependencies.resolver, dependencies.tier,
                counters.origin_handshakes),
      fillers(loop),
      background(loop),
      warden(*this, dependencies.is_crowded),
      id_state_{random_u64(), 0} {}

Context::~Context() {
    while (!connections.empty()) delete &connections.front();
}

RecordCache::Limits Context::cache_limits() const {
    RecordCache::Limits limits(tuning->settings, cores);
    if (!has_ram_cache) limits.ram.size = 0;
    return limits;
}

std::uint64_t Context::next_id() {
    ++id_state_[1];
    return hasher({reinterpret_cast<const char*>(id_state_.data()), sizeof id_state_}).value;
}

void Context::retire(const Query& query, Key key) {
    cache.overtake(query.watch, query.key, key);
    announce_later(Change::replaced, key);
    cache.remove(key, Reach::where_hinted);
}

void Context::announce_later(Change change, Key key) {
    if (siblings != nullptr) background.spawn(siblings->announce(change, OwnedKey(key)));
}

}  // namespace portico::proxy
