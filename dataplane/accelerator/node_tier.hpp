// The nodes as one core's place for records. Hints say which node to ask, so a miss asks none.
#pragma once

#include <array>

#include "node_pool.hpp"
#include "portico/cluster/placement.hpp"
#include "portico/hints/table.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"

namespace portico::accelerator {

class NodeTier final : public proxy::Tier, Pinned {
  public:
    // All of it outlives the tier.
    struct Dependencies {
        NodePool& nodes;
        MembershipClient& membership;
        hints::Table& hints;
        const hints::Hasher& hasher;
    };

    // Beyond this many on one connection, a look-up counts as a miss.
    static constexpr std::size_t max_outstanding_lookups = 4096;

    NodeTier(const Dependencies& dependencies, const config::Settings& settings)
        : deps_(dependencies),
          nodes_(dependencies.nodes),
          settings_(settings.hints),
          placer_(settings.cluster.placement) {}

    void reconfigure(const config::Settings& settings) {
        settings_ = settings.hints;
        placer_.follow(settings.cluster.placement);
    }
    // After the pool's update().
    void weigh_nodes();
    // The nodes that are up, and may have the record.
    hints::NodeSet hinted(hints::KeyHash key) const { return deps_.hints.lookup(key, nodes_.up()); }

    proxy::Source source() const override { return proxy::Source::splice; }
    std::uint64_t capacity() const override { return nodes_.capacity(); }
    void prefetch(hints::KeyHash hash) const override { deps_.hints.prefetch(hash, nodes_.up()); }
    bool may_hold(proxy::Key key) const override { return !hinted(key.hash).empty(); }
    bool wants_stored_again(proxy::Key key) const override;
    bool lives_at(const io::Endpoint& endpoint) const override;
    io::Task<std::optional<proxy::Encoded>> load(proxy::Key key) override;
    io::Task<std::vector<proxy::Presence>> locate(proxy::Key key) override;
    io::Task<bool> store(proxy::Key key, proxy::Encoded record) override;
    io::Task<bool> refresh(proxy::Key key, io::Chain meta) override;
    io::Task<> remove(proxy::Key key, proxy::Reach reach) override;

    void report(metrics::Report& report) const;

  private:
    hints::NodeIndex place(proxy::Key key);
    // Asks every node, and gives those that have it.
    io::Task<hints::NodeSet> holders_of(proxy::Key key);
    // The same for a key that has no hint, with the result counted.
    io::Task<hints::NodeSet> audit(proxy::Key key);
    io::Task<bool> is_present(hints::NodeIndex node, proxy::Key key);
    io::Task<> remove_from(hints::NodeSet nodes, proxy::Key key, proxy::Reach reach);
    io::Task<bool> remove_one(hints::NodeIndex node, cluster::StoreId store, proxy::Key key,
                              proxy::Reach reach);
    // The store may have a record under the key that must not be served.
    io::Task<> owe_removal(cluster::StoreId store, proxy::Key key);

    Dependencies deps_;
    NodePool& nodes_;
    config::Hints settings_;
    cluster::Placer placer_;
    std::uint64_t true_hits_ = 0;
    std::uint64_t false_hits_ = 0;
    std::uint64_t failed_lookups_ = 0;
    std::uint64_t unhinted_pushes_ = 0;
    std::uint64_t audited_misses_ = 0;
    std::uint64_t false_misses_ = 0;
};

}  // namespace portico::accelerator
