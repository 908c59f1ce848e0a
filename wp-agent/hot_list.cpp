#include "hot_list.hpp"

#include <algorithm>

#include "portico/cluster/feed.hpp"

namespace portico::wp {

HotList::HotList(io::Loop& loop, const config::Node& settings) : counts_(std::size_t{1} << 20), fiber_(loop) {
    reconfigure(settings);
    fiber_.start(run());
}

void HotList::reconfigure(const config::Node& settings) {
    length_ = settings.hot_objects;
    threshold_ = settings.hot_hits;
}

void HotList::note_hit(proxy::Key key) {
    if (length_ == 0 || proxy::is_slice_key(key.text)) return;
    counting_ = true;
    std::uint8_t& count = counts_[key.hash.value % counts_.size()];
    if (count < threshold_) ++count;
    if (count < threshold_ || just_listed_.contains(key.hash.value)) return;
    if (candidates_.size() >= max_candidates && !candidates_.contains(key.hash.value)) return;
    Candidate& candidate = candidates_[key.hash.value];
    if (candidate.hits++ == 0) candidate.key = key.text;
}

io::Task<> HotList::run() {
    for (;;) {
        co_await io::sleep(1s);
        just_listed_.clear();
        if (!candidates_.empty()) publish();
        if (std::exchange(counting_, false)) std::fill(counts_.begin(), counts_.end(), 0);
    }
}

void HotList::publish() {
    std::vector<std::pair<std::uint64_t, Candidate>> ranking(std::make_move_iterator(candidates_.begin()),
                                                             std::make_move_iterator(candidates_.end()));
    candidates_.clear();
    std::sort(ranking.begin(), ranking.end(),
              [](const auto& a, const auto& b) { return a.second.hits > b.second.hits; });
    keys_.clear();
    for (const auto& [hash, candidate] : ranking) {
        if (just_listed_.size() == length_ || keys_.size() + candidate.key.size() >= cluster::max_frame_size)
            break;
        keys_.append(candidate.key).push_back('\n');
        just_listed_.insert(hash);
    }
    listed_ += just_listed_.size();
    ++edition_;
}

}  // namespace portico::wp
