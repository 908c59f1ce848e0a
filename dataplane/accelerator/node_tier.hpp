// The nodes as one core's place for records. Hints say which node to ask, so a miss asks none.
#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "portico/cluster/lane.hpp"
#include "portico/cluster/node_state.hpp"
#include "portico/hints/table.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"

namespace portico::accelerator {

// The control thread, as a core sees it.
class Registrar {
  public:
    virtual ~Registrar() = default;
    // As control::NodeMonitor::note_failure(). If it gives false, the node's new state has arrived.
    virtual io::Task<bool> note_failure(hints::NodeIndex node, cluster::SessionNumber session,
                                        std::string reason, std::string key) = 0;
};

class NodeTier final : public proxy::Tier, Pinned {
  public:
    // All of it outlives the tier.
    struct Surroundings {
        io::Loop& loop;
        io::Dialer& dialer;
        Registrar& registrar;
        hints::Table& hints;
        const hints::Hasher& hasher;
        std::string_view secret;
        cluster::AcceleratorId accelerator;
    };
    // Beyond this many on one connection, a look-up counts as a miss.
    static constexpr std::size_t max_outstanding_lookups = 4096;

    NodeTier(const Surroundings& surroundings, const config::Cluster& settings);

    void update(const cluster::NodeState& state);

    proxy::Source source() const override { return proxy::Source::splice; }
    std::uint64_t capacity() const override { return capacity_; }
    bool may_hold(proxy::Key key) const override { return !hinted(key.hash).empty(); }
    io::Task<std::optional<proxy::Encoded>> load(proxy::Key key) override;
    io::Task<bool> store(proxy::Key key, proxy::Encoded record) override;
    io::Task<bool> refresh(proxy::Key key, io::Chain meta) override;
    io::Task<> remove(proxy::Key key, proxy::Reach reach) override;

    void report(metrics::Report& report) const;

  private:
    using Lanes = std::vector<std::unique_ptr<cluster::Lane>>;
    struct Node {
        cluster::NodeState state;
        Lanes lookups;
        Lanes pushes;
    };
    // Where an object's records last went.
    struct Placement {
        hints::KeyHash url;
        hints::NodeIndex node = 0;
    };
    struct Outcome {
        std::optional<cluster::Response> response;
        cluster::SessionNumber session;
    };

    hints::NodeSet hinted(hints::KeyHash key) const {
        return up_.empty() ? up_ : around_.hints.lookup(key) & up_;
    }
    hints::NodeIndex place(proxy::Key key);
    cluster::Lane& lookup_lane(hints::NodeIndex node, proxy::Key key);
    cluster::Lane& push_lane(hints::NodeIndex node, proxy::Key key);
    io::Task<Outcome> call(hints::NodeIndex node, cluster::Lane& lane, io::Chain request);
    io::Task<> remove_from(hints::NodeSet nodes, proxy::Key key);
    io::Task<bool> remove_from(hints::NodeIndex node, proxy::Key key);
    io::Task<> report_failure(hints::NodeIndex node, cluster::SessionNumber session, std::string reason);

    Surroundings around_;
    config::Cluster settings_;
    std::array<Node, hints::max_nodes> nodes_;
    hints::NodeSet members_;
    hints::NodeSet up_;
    std::uint64_t capacity_ = 0;
    hints::NodeIndex last_placed_ = hints::max_nodes - 1;
    std::array<Placement, 1024> placements_{};
    std::uint64_t true_hits_ = 0;
    std::uint64_t false_hits_ = 0;
    std::uint64_t failed_lookups_ = 0;
    io::FiberGroup reports_;
};

}  // namespace portico::accelerator
