// Finds, each second, the objects that were asked for most. Hits are counted by hash, so only a key that is
// hot costs memory.
#pragma once

#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "portico/config/settings.hpp"
#include "portico/io/fiber.hpp"
#include "portico/proxy/key.hpp"

namespace portico::wp {

class HotList : Pinned {
  public:
    HotList(io::Loop& loop, const config::Node& settings);

    void reconfigure(const config::Node& settings);
    void note_hit(proxy::Key key);

    // The latest list, the hottest first, as the payload of a frame. Its edition counts from 1.
    const std::string& keys() const noexcept { return keys_; }
    std::uint64_t edition() const noexcept { return edition_; }
    std::uint64_t objects_listed() const noexcept { return listed_; }

  private:
    static constexpr std::size_t max_candidates = 4096;

    struct Candidate {
        std::string key;
        std::uint64_t hits = 0;
    };

    io::Task<> run();
    void publish();

    std::size_t length_ = 0;
    unsigned threshold_ = 0;
    std::vector<std::uint8_t> counts_;
    bool counting_ = false;
    std::unordered_map<std::uint64_t, Candidate> candidates_;
    // The accelerators fetch what is listed, which must not list it again.
    std::unordered_set<std::uint64_t> just_listed_;
    std::string keys_;
    std::uint64_t edition_ = 0;
    std::uint64_t listed_ = 0;
    io::Fiber fiber_;
};

}  // namespace portico::wp
