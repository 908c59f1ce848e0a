// Brings the objects that nodes find hot into RAM. They come by an ordinary load, which an invalidation can
// overtake, and not with the node's word, which it could not.
#pragma once

#include "proxy/cache/record_cache.hpp"

namespace portico::proxy {

class Warmer : Pinned {
  public:
    Warmer(io::Loop& loop, RecordCache& cache) : cache_(cache), fibers_(loop) {}

    // Ignored while many others are under way.
    void offer(Key key);
    void report(metrics::Report& report) const;

  private:
    static constexpr std::size_t max_under_way = 256;

    io::Task<> warm(OwnedKey key);
    io::Task<RecordRef> bring(Key key, std::uint64_t object_size);

    RecordCache& cache_;
    std::uint64_t records_ = 0;
    io::FiberGroup fibers_;
};

}  // namespace portico::proxy
