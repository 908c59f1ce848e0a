// One of a node's threads, and what it does I/O with. The first is the main thread, which owns the store.
#pragma once

#include <memory>

#include "portico/io/driver.hpp"
#include "portico/io/shared_sockets.hpp"
#include "portico/io/sockets.hpp"
#include "portico/service/engine_group.hpp"

namespace portico::wp {

// Make and destroy it on its thread.
struct Core : Pinned {
    // Throws Error.
    Core(const config::Settings& settings, service::EngineGroup& all, std::size_t index);

    io::Loop& loop() noexcept { return driver.loop(); }

    service::EngineGroup& group;
    const std::size_t number;
    io::Executor& executor;
    // Null unless accelerators on this machine can connect.
    const std::unique_ptr<io::SharedHeap> heap;
    io::Driver driver;
    io::Ring ring;
    io::Sockets sockets;
    io::SharedSockets shared_sockets;
};

// The store's settings, with one core's share of the memory cache.
config::Store store_settings_per_core(const config::Settings& settings);

}  // namespace portico::wp
