#include "hit_counter.hpp"

#include <algorithm>

namespace portico::wp {

void HitCounter::reconfigure(const config::Node& settings) {
    threshold_ = settings.hot_objects == 0 ? 0 : settings.hot_hits;
}

void HitCounter::note_hit(proxy::Key key) {
    if (threshold_ == 0 || proxy::is_slice_key(key.text)) return;
    counting_ = true;
    std::uint8_t& count = counts_[key.hash.value % counts_.size()];
    if (count < threshold_) ++count;
    if (count < threshold_) return;
    if (candidates_.size() >= max_candidates && !candidates_.contains(key.hash.value)) return;
    Candidate& candidate = candidates_[key.hash.value];
    if (candidate.hits++ == 0) candidate.key = key.text;
}

HitCounter::Candidates HitCounter::take() {
    if (std::exchange(counting_, false)) std::fill(counts_.begin(), counts_.end(), 0);
    return std::exchange(candidates_, {});
}

}  // namespace portico::wp
