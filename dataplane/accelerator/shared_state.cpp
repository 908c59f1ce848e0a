#include "shared_state.hpp"

#include "portico/base/random.hpp"
#include "portico/config/load.hpp"

namespace portico::accelerator {
namespace {

// Without nodes nobody else needs to know it.
std::string secret_for(const config::Settings& settings) {
    const bool alone = settings.cluster.nodes.empty() && settings.cluster.secret_file.empty();
    return alone ? std::to_string(random_u64()) : config::read_secret(settings);
}

}  // namespace

SharedState::SharedState(const config::Settings& settings, std::size_t core_count)
    : secret(secret_for(settings)),
      hasher(secret),
      id(cluster::AcceleratorId(random_u64())),
      hints(settings.hints.shape(), settings.hints.sizes()),
      access_log(settings.access_log, core_count),
      cores(core_count),
      workers(core_count) {}

}  // namespace portico::accelerator
