#include "core.hpp"

namespace portico::wp {
namespace {

std::unique_ptr<io::SharedHeap> make_shared_heap(const config::Settings& settings) {
    // For records that have been read and are on their way to clients.
    constexpr std::size_t besides_the_cache = 128 * config::mib;
    if (!settings.node.listen || settings.cluster.socket_folder.empty()) return nullptr;
    return std::make_unique<io::SharedHeap>(store_settings_per_core(settings).memory_cache +
                                            besides_the_cache);
}

}  // namespace

Core::Core(const config::Settings& settings, service::EngineGroup& all, std::size_t index)
    : group(all),
      number(index),
      executor(all.executor(index)),
      heap(make_shared_heap(settings)),
      sockets(loop(), ring),
      shared_sockets(loop(), ring, heap.get()) {
    driver.add(ring);
    driver.add(shared_sockets);
    // Last, so that a notice is seen before any request that was sent after it. A single core gets no mail,
    // and saves a system call each time that it sleeps.
    if (group.size() > 1) driver.add(executor);
}

config::Store store_settings_per_core(const config::Settings& settings) {
    config::Store store = settings.store;
    store.memory_cache /= settings.node.cores;
    return store;
}

}  // namespace portico::wp
