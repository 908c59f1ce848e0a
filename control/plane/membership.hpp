// Which nodes there are, and which removals each has missed. It keeps a monitor for every address, and the
// cores informed.
#pragma once

#include "discovery.hpp"
#include "node_monitor.hpp"
#include "portico/service/admin_backend.hpp"
#include "state_file.hpp"

namespace portico::control {

// All of it outlives the control plane.
struct Dependencies {
    io::Loop& loop;
    Cores& cores;
    dns::Resolver& resolver;
    hints::Table& hints;
    std::string_view secret;
    cluster::AcceleratorId accelerator;
};

class Membership final : MonitorOwner, Pinned {
  public:
    using Sweeps = std::vector<std::pair<std::shared_ptr<NodeMonitor>, NodeMonitor::Sweep>>;
    struct Purged {
        // Without a count.
        proxy::PurgeResult result;
        Sweeps sweeps;
    };

    struct Member {
        std::shared_ptr<NodeMonitor> monitor;
        config::Server entry;
    };

    // Throws Error.
    Membership(const Dependencies& dependencies, const config::Cluster& settings, NoticeReader& notices);
    ~Membership() override;

    // Takes on cluster.nodes and cluster.push_to.
    void follow(const config::Cluster& settings);
    const std::vector<Member>& members() const noexcept { return members_; }
    const cluster::ClusterView& cluster_view() const noexcept { return cluster_view_; }
    // Woken when the cluster view or a member's condition may have changed.
    io::Wait wait(Instant deadline = never) noexcept { return reviewed_.wait(deadline); }
    // Every node has been up, or has failed once.
    bool tried() const;

    void note_failure(cluster::SessionNumber session, const std::string& reason);
    // Ends when no node that is up has the key.
    io::Task<> repeat_removal(cluster::MissedRemoval missed);
    // Ends when it is in force on every node that is up. A node that is down later removes what a soft one
    // covers.
    io::Task<Purged> purge(proxy::PurgeRef purge);
    // Waits for the sweeps, and gives the records that they have found.
    static io::Task<std::uint64_t> count(Sweeps sweeps);
    // The other accelerators at the node that has most.
    unsigned most_peers() const;
    // One that is connected, and of release 0.1.0.
    std::optional<io::Endpoint> node_without_bans() const;
    // Gives what went wrong, if anything.
    io::Task<std::string> drain(io::Endpoint node, bool draining);

    std::vector<service::NodeListing> list() const;
    void report(metrics::Report& report) const;

  private:
    cluster::SessionNumber next_session() override { return cluster::SessionNumber(++sessions_); }
    std::string admit_store(const NodeMonitor& node, cluster::StoreId store) override;
    void review() override;
    std::vector<cluster::StoreId> unpurged_stores() const override;
    bool others_may_be_owed(cluster::StoreId store) const override;

    void match_discovery();
    cluster::ClusterView make_cluster_view();
    // The monitor whose session is with this store, if any.
    std::shared_ptr<NodeMonitor> holder_of(cluster::StoreId store) const;
    io::Task<> collect_from(std::vector<cluster::StoreId> stores);

    StateFile state_;
    NodeMonitor::Counters counters_;
    NodeMonitor::Dependencies deps_;
    std::vector<config::Server> push_to_;
    std::vector<Member> members_;
    cluster::ClusterView cluster_view_;
    std::uint64_t sessions_ = 0;
    std::size_t left_out_ = 0;
    Instant peers_expected_until_;
    io::Signal reviewed_;
    Discovery discovery_;
};

}  // namespace portico::control
