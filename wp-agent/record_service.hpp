// Carries out accelerators' requests on the store.
#pragma once

#include "portico/cluster/protocol.hpp"
#include "store_tier.hpp"

namespace portico::wp {

class RecordService : Pinned {
  public:
    RecordService(StoreTier& tier, const hints::Hasher& hasher) : tier_(tier), hasher_(hasher) {}

    // Gives the whole response.
    io::Task<io::Chain> answer(cluster::Request& request);

    std::uint64_t capacity() const { return tier_.capacity(); }
    void report(metrics::Report& report) const;

  private:
    io::Task<io::Chain> load(proxy::Key key);
    io::Task<io::Chain> store(proxy::Key key, cluster::Request& request);
    io::Task<io::Chain> purge(const cluster::Request& request);

    StoreTier& tier_;
    const hints::Hasher& hasher_;
    std::uint64_t found_ = 0;
    std::uint64_t not_found_ = 0;
    std::uint64_t pushes_ = 0;
    std::uint64_t removals_ = 0;
};

}  // namespace portico::wp
