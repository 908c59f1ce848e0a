#include "portico/hints/publisher.hpp"

#include <algorithm>
#include <utility>

namespace portico::hints {

Publisher::Publisher(const Shape& shape, std::size_t log_capacity)
    : base_shape_(shape), holdings_(shape), log_(std::max<std::size_t>(log_capacity, 2)) {}

Label& Publisher::last_clear_near(KeyHash key) noexcept {
    return last_clears_[base_shape_.word_of(key) % last_clears_.size()];
}

void Publisher::add(KeyHash key, Origin origin) noexcept {
    recount(key);
    if (const auto update = holdings_.add(key))
        log({update, origin.label >= last_clear_near(key) ? origin : Origin()});
}

void Publisher::log_clear(const std::optional<Update>& update) noexcept {
    if (!update) return;
    log({update});
    last_clear_near(update->key) = sequence_;
}

void Publisher::remove(KeyHash key) noexcept {
    log_clear(holdings_.remove(key));
}

void Publisher::retract(KeyHash key) noexcept {
    log_clear(holdings_.correction(key));
}

bool Publisher::needs_rebuild(std::size_t threshold) const noexcept {
    return holdings_.saturated() >= threshold && holdings_.lost_removals() > holdings_.keys() / 4;
}

void Publisher::recount(KeyHash key) noexcept {
    if (rebuilt_) rebuilt_->add(key);
}

void Publisher::finish_rebuild() {
    replace(std::move(*std::exchange(rebuilt_, nullptr)));
}

void Publisher::replace(Holdings holdings) noexcept {
    holdings_ = std::move(holdings);
    ++rebuilds_;
}

}  // namespace portico::hints
