#include "hot_list.hpp"

#include <algorithm>

#include "portico/cluster/feed.hpp"

namespace portico::wp {
namespace {

io::Task<HitCounter::Candidates> take_from(HitCounter& counter) {
    co_return counter.take();
}

}  // namespace

HotList::HotList(io::Loop& loop, const config::Node& settings, service::EngineGroup* cores)
    : cores_(cores),
      counters_(cores != nullptr ? cores->size() : 1, {HitCounter(settings)}),
      length_(settings.hot_objects),
      fiber_(loop) {
    fiber_.start(run());
}

io::Task<HitCounter::Candidates> HotList::collect() {
    if (cores_ == nullptr) co_return hits().take();
    auto asking = cores_->ask_all<HitCounter::Candidates>(
        cores_->executor(0), [this](std::size_t core) { return take_from(hits(core)); });
    PoolVector<HitCounter::Candidates> parts = co_await asking;
    HitCounter::Candidates all;
    for (HitCounter::Candidates& part : parts) {
        all.merge(part);
        for (const auto& [hash, repeated] : part) all[hash].hits += repeated.hits;
    }
    co_return all;
}

io::Task<> HotList::run() {
    for (;;) {
        co_await io::sleep(1s);
        HitCounter::Candidates candidates = co_await collect();
        for (const std::uint64_t hash : just_listed_) candidates.erase(hash);
        just_listed_.clear();
        if (!candidates.empty()) publish(std::move(candidates));
    }
}

void HotList::publish(HitCounter::Candidates candidates) {
    std::vector<std::pair<std::uint64_t, HitCounter::Candidate>> ranking(
        std::make_move_iterator(candidates.begin()), std::make_move_iterator(candidates.end()));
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
