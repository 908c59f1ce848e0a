// Finds, each second, the objects that were asked for most.
#pragma once

#include <unordered_set>

#include "hit_counter.hpp"
#include "portico/io/fiber.hpp"
#include "portico/service/engine_group.hpp"

namespace portico::wp {

class HotList : Pinned {
  public:
    // It runs on the group's first core. Without a group, that is the only one.
    HotList(io::Loop& loop, const config::Node& settings, service::EngineGroup* cores = nullptr);

    void reconfigure(const config::Node& settings) { length_ = settings.hot_objects; }
    // For that core's use alone.
    HitCounter& hits(std::size_t core = 0) noexcept { return counters_[core].hits; }

    // The latest list, the hottest first, as the payload of a frame. Its edition counts from 1.
    const std::string& keys() const noexcept { return keys_; }
    std::uint64_t edition() const noexcept { return edition_; }
    std::uint64_t objects_listed() const noexcept { return listed_; }

  private:
    struct alignas(64) Counter {
        HitCounter hits;
    };

    io::Task<> run();
    io::Task<HitCounter::Candidates> collect();
    void publish(HitCounter::Candidates candidates);

    service::EngineGroup* cores_;
    std::vector<Counter> counters_;
    std::size_t length_;
    // The accelerators fetch what is listed, which must not list it again.
    std::unordered_set<std::uint64_t> just_listed_;
    std::string keys_;
    std::uint64_t edition_ = 0;
    std::uint64_t listed_ = 0;
    io::Fiber fiber_;
};

}  // namespace portico::wp
