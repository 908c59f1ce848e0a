#include "hint_keeper.hpp"

#include "portico/base/log.hpp"
#include "portico/config/units.hpp"

namespace portico::wp {

hints::Subscriber subscriber_of(cluster::Session session) {
    // The first is random, and the second small.
    return hints::Subscriber(static_cast<std::uint64_t>(session.accelerator) +
                             static_cast<std::uint64_t>(session.number));
}

HintKeeper::HintKeeper(const config::Hints& settings, const hints::Hasher& hasher)
    : settings_(settings), hasher_(hasher), publisher_(settings.shape()) {
    if (!settings.size) opening_ = Opening();
}

void HintKeeper::finish_opening(const storage::Store& store) {
    if (!opening_) return;
    // With room to spare, so that a full store whose count wavers is not walked after every start.
    const std::uint64_t records = std::max(keys_ + keys_ / 8, hints::expected_records(store.capacity()));
    hints::Holdings holdings(hints::grown_for(publisher_.base_shape(), records));
    constexpr std::size_t look_ahead = 16;
    std::deque<hints::KeyHash>& keys = opening_->keys;
    for (const bool is_removal : opening_->removals) {
        if (keys.size() > look_ahead) holdings.prefetch(keys[look_ahead]);
        is_removal ? holdings.remove(keys.front()) : holdings.add(keys.front());
        keys.pop_front();
    }
    opening_.reset();
    log::info("the hints take {} for {} records", config::format_size(holdings.shape().size()), keys_);
    publisher_.replace(std::move(holdings));
}

void HintKeeper::added(std::string_view key) {
    const hints::KeyHash hash = hasher_(key);
    ++keys_;
    if (opening_) return opening_->note(hash, false);
    const auto push = origins_.find(hash.value);
    publisher_.add(hash, push != origins_.end() ? push->second : hints::Origin());
    count_changes();
}

void HintKeeper::replaced(std::string_view key) {
    if (rebuilding_) publisher_.recount(hasher_(key));
}

void HintKeeper::removed(std::string_view key) {
    keys_ -= keys_ > 0 ? 1 : 0;
    if (opening_) return opening_->note(hasher_(key), true);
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

hints::Shape HintKeeper::wanted_shape() const {
    const hints::Shape& shape = publisher_.holdings().shape();
    return settings_.size ? shape : hints::grown_for(shape, keys_);
}

void HintKeeper::warn_if_crowded() {
    const double rate = publisher_.holdings().false_hit_rate();
    if (!crowding_.is_set_off_by(rate)) return;
    log::warning(
        "the hints are crowded, and {:.1f}% of new URLs are false hits: {}", 100 * rate,
        settings_.size ? "raise hints.size everywhere, or unset it" : "spread the records over more nodes");
}

io::Task<> HintKeeper::keep_rebuilding(storage::Store& store) {
    for (Instant rested = io::now();;) {
        co_await io::sleep(1s);
        const hints::Shape shape = wanted_shape();
        if (std::exchange(has_lost_keys_, false)) {
            co_await rebuild(store, publisher_.holdings().shape());
            keys_ = publisher_.holdings().keys();
        } else if (shape != publisher_.holdings().shape()) {
            log::info("growing the hints to {} for {} records", config::format_size(shape.size()), keys_);
            co_await rebuild(store, shape);
        } else if (io::now() >= rested && publisher_.needs_rebuild(settings_.rebuild_threshold)) {
            log::warning("rebuilding the hints, which have saturated{}",
                         settings_.size ? ": hints.size may be too small" : "");
            const Instant began = io::now();
            co_await rebuild(store, shape);
            rested = io::now() + 20 * (io::now() - began);
        }
        warn_if_crowded();
    }
}

io::Task<> HintKeeper::rebuild(storage::Store& store, hints::Shape shape) {
    try {
        publisher_.begin_rebuild(shape);
        rebuilding_ = true;
    } catch (const std::bad_alloc&) {
        log::warning("there is no memory for new hints of {}; the old ones stay",
                     config::format_size(shape.size()));
    }
    if (!rebuilding_) {
        co_await io::sleep(10min);
        co_return;
    }
    // A purge that matches nothing is a walk over the keys, during which none is moved out of its way.
    storage::Store::KeyPredicate count = [this](std::string_view key) {
        publisher_.recount(hasher_(key));
        return false;
    };
    co_await store.remove_if(std::move(count));
    publisher_.finish_rebuild();
    rebuilding_ = false;
    ++rebuilds_;
    if (enough_changes_) enough_changes_();
}

void HintKeeper::report(metrics::Report& report) const {
    const hints::Holdings& holdings = publisher_.holdings();
    report.gauge("hints.fill_ppm",
                 "Millionths of the filter's bits that are set, or of the directory that is taken",
                 static_cast<std::uint64_t>(holdings.fill() * 1e6));
    report.gauge("hints.saturated", "Counters at their limit, or buckets that have overflowed",
                 holdings.saturated());
    report.counter("hints.rebuilds", "Times that the hints were counted afresh", rebuilds_);
    report.gauge("hints.size_bytes", "The size of the node's hints", holdings.shape().size());
    const double rate = holdings.false_hit_rate();
    report.gauge("hints.false_hit_ppm", "Millionths of absent keys that the hints say yes to",
                 static_cast<std::uint64_t>(rate * 1e6));
    report.gauge("hints.crowded", "Nodes whose hints say yes to over 1% of absent keys",
                 hints::is_crowded(rate) ? 1 : 0);
}

}  // namespace portico::wp
