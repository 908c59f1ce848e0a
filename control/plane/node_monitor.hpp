// The control thread's hold on one node: it opens sessions, applies the node's hint updates, notices its
// silence, and makes up for the removals that it missed before the cores may use it again.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "cores.hpp"
#include "owed_removals.hpp"
#include "portico/cluster/lane.hpp"
#include "portico/hints/table.hpp"

namespace portico::control {

class NodeMonitor : Pinned {
  public:
    // All of it outlives the monitor.
    struct Surroundings {
        io::Loop& loop;
        Cores& cores;
        hints::Table& hints;
        std::string_view secret;
        cluster::AcceleratorId accelerator;
        Duration timeout;
    };

    NodeMonitor(const Surroundings& surroundings, hints::NodeIndex index, const io::Endpoint& endpoint);

    const cluster::NodeState& state() const noexcept { return state_; }
    // Ends when the node is up, or has failed once.
    io::Task<> wait_for_first_try();

    // A core lost a connection of the session, or found the node down, and so could not remove `key` (which
    // may be empty). False if the node is up in a later session: the core then has to try again itself.
    bool note_failure(cluster::SessionNumber session, const std::string& reason, std::string key);
    // Gives the number of records removed; nothing if the purge has been put off until the node is back.
    io::Task<std::optional<std::uint64_t>> purge(std::shared_ptr<const proxy::Purge> purge);

    void report(metrics::Report& report) const;

  private:
    io::Task<> run();
    // Each gives the reason why the session ended.
    io::Task<std::string> run_session();
    io::Task<std::string> follow_feed(io::Stream& stream);
    io::Task<> bring_up(std::uint64_t capacity);
    io::Task<bool> settle(const OwedRemovals& debts);
    void end_session(std::string reason);
    void go_down(const std::string& reason);

    Surroundings around_;
    cluster::NodeState state_;
    cluster::SessionNumber session_ = cluster::SessionNumber::none;
    std::unique_ptr<cluster::Lane> commands_;
    OwedRemovals owed_;
    // Sent, and not yet confirmed.
    OwedRemovals settling_;
    // Set to make the feed's fiber give the session up.
    std::string verdict_;
    std::string last_logged_;
    bool tried_ = false;
    std::uint64_t hint_messages_ = 0;
    std::uint64_t hint_bytes_ = 0;
    std::uint64_t failures_ = 0;
    io::Signal changed_;
    io::Fiber starter_;
    io::Fiber fiber_;
};

}  // namespace portico::control
