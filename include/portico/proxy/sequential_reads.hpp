// Finds the clients that are reading an object in sequence, by one range after another. Only for them is more
// fetched than they asked for, and never more than they have read so.
#pragma once

#include <algorithm>
#include <vector>

#include "portico/hints/key_hash.hpp"
#include "portico/http/range.hpp"

namespace portico::proxy {

class SequentialReads {
  public:
    // Notes a request by `reader`, which stands for one client and one URL. Gives how many bytes beyond the
    // range are worth fetching. The same range again gives the same.
    std::uint64_t note(hints::KeyHash reader, http::ByteRange range, std::uint64_t most) noexcept {
        Streak& streak = streaks_[reader.value % streaks_.size()];
        if (streak.reader != reader || (range != streak.last && range.begin != streak.last.end)) {
            streak = {reader, range, range.begin};
        } else if (range != streak.last) {
            streak.last = range;
            streak.followers = std::min(streak.followers + 1, least_followers);
        }
        return streak.followers < least_followers ? 0 : std::min(range.end - streak.begin, most);
    }

  private:
    // Two ranges may be neighbours by chance.
    static constexpr unsigned least_followers = 2;

    struct Streak {
        hints::KeyHash reader;
        http::ByteRange last;
        std::uint64_t begin = 0;
        unsigned followers = 0;
    };

    // Readers that share a slot only lose their read-ahead.
    std::vector<Streak> streaks_ = std::vector<Streak>(4096);
};

}  // namespace portico::proxy
