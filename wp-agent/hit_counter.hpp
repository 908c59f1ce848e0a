// Counts one core's hits. They are counted by hash, so only a key that is hot costs memory.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "portico/config/settings.hpp"
#include "portico/proxy/key.hpp"

namespace portico::wp {

class HitCounter {
  public:
    struct Candidate {
        std::string key;
        std::uint64_t hits = 0;
    };
    // By hash.
    using Candidates = std::unordered_map<std::uint64_t, Candidate>;

    explicit HitCounter(const config::Node& settings) { reconfigure(settings); }

    void reconfigure(const config::Node& settings);
    void note_hit(proxy::Key key);
    // The keys that have reached node.hot_hits since the last call.
    Candidates take();

  private:
    static constexpr std::size_t max_candidates = 4096;

    // 0 if nothing is counted.
    unsigned threshold_ = 0;
    std::vector<std::uint8_t> counts_ = std::vector<std::uint8_t>(std::size_t{1} << 20);
    bool counting_ = false;
    Candidates candidates_;
};

}  // namespace portico::wp
