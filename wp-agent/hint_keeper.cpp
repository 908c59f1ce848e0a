#include "hint_keeper.hpp"

#include "portico/base/log.hpp"

namespace portico::wp {

hints::Subscriber subscriber_of(cluster::Session session) {
    // The first is random, and the second small.
    return hints::Subscriber(static_cast<std::uint64_t>(session.accelerator) +
                             static_cast<std::uint64_t>(session.number));
}

void HintKeeper::added(std::string_view key) {
    const hints::KeyHash hash = hasher_(key);
    const auto push = origins_.find(hash.value);
    publisher_.add(hash, push != origins_.end() ? push->second : hints::Origin());
    count_changes();
}

void HintKeeper::replaced(std::string_view key) {
    if (rebuilding_) publisher_.recount(hasher_(key));
}

void HintKeeper::removed(std::string_view key) {
    publisher_.remove(hasher_(key));
    count_changes();
}

void HintKeeper::retract(hints::KeyHash key) {
    publisher_.retract(key);
    count_changes();
}

void HintKeeper::count_changes() {
    if (settings_.update_count == 0 || publisher_.sequence() - last_batch_ < settings_.update_count) return;
    last_batch_ = publisher_.sequence();
    if (enough_changes_) enough_changes_();
}

io::Task<> HintKeeper::keep_rebuilding(storage::Store& store) {
    for (;;) {
        co_await io::sleep(1s);
        if (!std::exchange(has_lost_keys_, false)) {
            if (!publisher_.needs_rebuild(settings_.rebuild_threshold)) continue;
            log::warning("rebuilding the hints, which have saturated: hints.size may be too small");
        }
        const Instant began = io::now();
        rebuilding_ = true;
        publisher_.begin_rebuild();
        // A purge that matches nothing is a walk over the keys, during which none is moved out of its way.
        storage::Store::KeyPredicate count = [this](std::string_view key) {
            publisher_.recount(hasher_(key));
            return false;
        };
        co_await store.remove_if(std::move(count));
        publisher_.finish_rebuild();
        rebuilding_ = false;
        if (enough_changes_) enough_changes_();
        co_await io::sleep(20 * (io::now() - began));
    }
}

void HintKeeper::report(metrics::Report& report) const {
    const hints::Holdings& holdings = publisher_.holdings();
    report.gauge("hints.fill_ppm",
                 "Millionths of the filter's bits that are set, or of the directory that is taken",
                 static_cast<std::uint64_t>(holdings.fill() * 1e6));
    report.gauge("hints.saturated", "Counters at their limit, or buckets that have overflowed",
                 holdings.saturated());
    report.counter("hints.rebuilds", "Times that the hints were counted afresh", publisher_.rebuilds());
}

}  // namespace portico::wp
