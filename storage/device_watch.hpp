// Drops the devices of a set that have stopped working, so that the others carry on.
#pragma once

#include "log_store.hpp"

namespace portico::storage {

class DeviceWatch : Pinned {
  public:
    DeviceWatch(const std::vector<std::unique_ptr<LogStore>>& members, io::Loop& loop, Listener& listener);

  private:
    struct Watched {
        LogStore* store = nullptr;
        std::uint64_t errors_seen = 0;
        // In a row.
        unsigned failed_probes = 0;
    };

    io::Task<> run();
    io::Task<> probe_suspects();
    io::Task<> drop_failed();
    io::Task<bool> leave_failed_behind();

    Listener& listener_;
    // Those that are in use.
    std::vector<Watched> devices_;
    io::Fiber fiber_;
};

}  // namespace portico::storage
