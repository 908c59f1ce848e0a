#include "device_watch.hpp"

#include <algorithm>

#include "portico/base/log.hpp"

namespace portico::storage {
namespace {

constexpr Duration probe_interval = 1s;
// A bad sector or a short outage must not cost a whole device.
constexpr unsigned failed_probes_to_drop = 5;

}  // namespace

DeviceWatch::DeviceWatch(const std::vector<std::unique_ptr<LogStore>>& members, io::Loop& loop,
                         Listener& listener)
    : listener_(listener), fiber_(loop) {
    for (const auto& member : members) devices_.push_back({member.get()});
    fiber_.start(run());
}

io::Task<> DeviceWatch::run() {
    while (devices_.size() > 1) {
        co_await io::sleep(probe_interval);
        co_await probe_suspects();
        const auto fails = [](const Watched& device) { return device.failed_probes > 0; };
        const auto has_failed = [](const Watched& device) {
            return device.failed_probes >= failed_probes_to_drop;
        };
        if (std::ranges::all_of(devices_, fails)) {
            // The fault lies in what they share. When it passes, none must be dropped for being the slowest.
            for (Watched& device : devices_) device.failed_probes = 1;
        } else if (std::ranges::any_of(devices_, has_failed)) {
            co_await drop_failed();
        }
    }
}

io::Task<> DeviceWatch::probe_suspects() {
    for (Watched& device : devices_) {
        Log& log = device.store->log();
        if (device.failed_probes == 0 && log.counters().io_errors == device.errors_seen) continue;
        const bool works = co_await log.probe();
        device.failed_probes = works ? 0 : device.failed_probes + 1;
        device.errors_seen = log.counters().io_errors;
    }
}

// Until the others have noted that they run without it, a failed device could come back with its contents, so
// its failures must go on being reported.
io::Task<> DeviceWatch::drop_failed() {
    const bool noted = co_await leave_failed_behind();
    if (!noted) co_return;
    for (const Watched& device : devices_) {
        if (device.failed_probes < failed_probes_to_drop) continue;
        log::error(
            "dropping the store {}, which has failed: its objects are lost, and the other devices go on",
            device.store->log().name());
        device.store->drop();
    }
    std::erase_if(devices_, [](const Watched& device) { return device.store->is_dropped(); });
    listener_.lost_unnamed_keys();
}

// A new run, in the same two rounds as at the start.
io::Task<bool> DeviceWatch::leave_failed_behind() {
    std::vector<Log*> survivors;
    Lineage lineage = devices_.front().store->log().lineage();
    for (const Watched& device : devices_) {
        lineage.opened_by = std::max(lineage.opened_by, device.store->log().lineage().opened_by);
        if (device.failed_probes < failed_probes_to_drop) survivors.push_back(&device.store->log());
    }
    lineage = lineage.with_new_run();
    for (int round = 1; round <= 2; ++round) {
        if (round == 2) lineage.served_by = lineage.opened_by;
        for (Log* survivor : survivors) {
            const bool written = co_await survivor->note_run(lineage);
            if (!written) co_return false;
        }
    }
    co_return true;
}

}  // namespace portico::storage
