#include "context.hpp"

#include "portico/base/random.hpp"

namespace portico::proxy {

Context::Context(std::shared_ptr<const Setup> setup, const Surroundings& surroundings)
    : loop(surroundings.loop),
      hasher(surroundings.hasher),
      siblings(surroundings.siblings),
      relief(surroundings.relief),
      courier(surroundings.courier),
      tuning(make_ref<Tuning>(std::move(setup))),
      cache(loop, surroundings.tier, siblings, tuning->settings, surroundings.cores),
      warmer(loop, cache, hasher),
      connector(loop, surroundings.dialer, surroundings.resolver, surroundings.tier),
      fillers(loop),
      background(loop),
      id_state_{random_u64(), 0} {}

Context::~Context() {
    while (!connections.empty()) delete &connections.front();
}

std::uint64_t Context::next_id() {
    ++id_state_[1];
    return hasher({reinterpret_cast<const char*>(id_state_.data()), sizeof id_state_}).value;
}

void Context::announce_later(Change change, Key key) {
    if (siblings != nullptr) background.spawn(siblings->announce(change, OwnedKey(key)));
}

}  // namespace portico::proxy
