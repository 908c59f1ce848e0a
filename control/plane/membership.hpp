// Which nodes there are, and what each owes. It keeps a monitor for every address, and the cores informed.
#pragma once

#include "discovery.hpp"
#include "node_monitor.hpp"
#include "portico/service/administered.hpp"
#include "state_file.hpp"

namespace portico::control {

// All of it outlives the control plane.
struct Surroundings {
    io::Loop& loop;
    Cores& cores;
    dns::Resolver& resolver;
    hints::Table& hints;
    std::string_view secret;
    cluster::AcceleratorId accelerator;
};

class Membership final : Overseer, Pinned {
  public:
    struct Member {
        std::shared_ptr<NodeMonitor> monitor;
        config::Server entry;
    };

    // Throws Error.
    Membership(const Surroundings& surroundings, const config::Cluster& settings, NoticeReader& notices);
    ~Membership() override;

    // Takes on cluster.nodes and cluster.push_to.
    void follow(const config::Cluster& settings);
    const std::vector<Member>& members() const noexcept { return members_; }
    const cluster::Roster& roster() const noexcept { return roster_; }
    // Woken when the roster or a member's condition may have changed.
    io::Wait wait(Instant deadline = never) noexcept { return reviewed_.wait(deadline); }
    // Every node has been up, or has failed once.
    bool tried() const;

    void note_failure(cluster::SessionNumber session, const std::string& reason);
    // Ends when no node that is up has the key.
    io::Task<> make_up_for(cluster::MissedRemoval missed);
    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge);
    // Gives what went wrong, if anything.
    io::Task<std::string> drain(io::Endpoint node, bool draining);

    std::vector<service::NodeListing> list() const;
    void report(metrics::Report& report) const;

  private:
    cluster::SessionNumber next_session() override { return cluster::SessionNumber(++sessions_); }
    std::string admit_store(const NodeMonitor& node, cluster::StoreId store) override;
    void review() override;
    std::vector<cluster::StoreId> arrears() const override;
    bool others_may_be_owed(cluster::StoreId store) const override;

    void match_discovery();
    cluster::Roster draw_up_roster();
    // The monitor whose session is with this store, if any.
    std::shared_ptr<NodeMonitor> holder_of(cluster::StoreId store) const;
    io::Task<> collect_from(std::vector<cluster::StoreId> stores);

    StateFile state_;
    NodeMonitor::Counters counters_;
    NodeMonitor::Surroundings around_;
    std::vector<config::Server> push_to_;
    std::vector<Member> members_;
    cluster::Roster roster_;
    std::uint64_t sessions_ = 0;
    std::size_t left_out_ = 0;
    Instant peers_expected_until_;
    io::Signal reviewed_;
    Discovery discovery_;
};

}  // namespace portico::control
