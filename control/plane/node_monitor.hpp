// The control thread's hold on one node: it opens sessions, follows the node's feed, notices its silence, and
// makes up for the removals that it missed before the cores may use it again.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "cores.hpp"
#include "notice_channel.hpp"
#include "pending_purges.hpp"
#include "portico/cluster/node_connection.hpp"
#include "portico/hints/sizing.hpp"
#include "portico/hints/table.hpp"

namespace portico::control {

class NodeMonitor;

// The cluster, as one node's monitor sees it.
class MonitorOwner {
  public:
    virtual ~MonitorOwner() = default;

    virtual cluster::SessionNumber next_session() = 0;
    // Gives the reason if the node may not have this store.
    virtual std::string admit_store(const NodeMonitor& node, cluster::StoreId store) = 0;
    // A monitor's state or status has changed.
    virtual void review() = 0;
    // The stores that have missed this accelerator's removals.
    virtual std::vector<cluster::StoreId> unpurged_stores() const = 0;
    // Whether the store has, or may turn out to have, missed another accelerator's.
    virtual bool others_may_be_owed(cluster::StoreId store) const = 0;
};

// Takes what other accelerators have to say.
class NoticeReader {
  public:
    virtual ~NoticeReader() = default;

    // Acknowledges the notice on `line` once it has been acted on.
    virtual void read(cluster::Notice notice, Ref<NoticeChannel> line) = 0;
    virtual void notices_were_lost() = 0;
};

class NodeMonitor : Pinned {
  public:
    struct Counters {
        std::uint64_t hint_messages = 0;
        std::uint64_t hint_bytes = 0;
        std::uint64_t failures = 0;
    };

    // How far a node has come in counting what a purge covers.
    struct Sweep {
        std::uint64_t count = 0;
        // Nothing once it is over, or if nobody waits for it.
        std::optional<std::uint64_t> ban;
        cluster::SessionNumber session = cluster::SessionNumber::none;
    };

    // All of it outlives the monitor.
    struct Dependencies {
        io::Loop& loop;
        Cores& cores;
        MonitorOwner& owner;
        NoticeReader& notices;
        PendingPurges& pending_purges;
        hints::Table& hints;
        Counters& counters;
        std::string_view secret;
        cluster::AcceleratorId accelerator;
        Duration timeout;
        // Of the program.
        Instant start;
    };

    NodeMonitor(const Dependencies& dependencies, hints::NodeIndex index, const io::Endpoint& endpoint);
    ~NodeMonitor() { close_session(); }
    // For good. Tasks that are under way end soon after.
    void retire();

    const cluster::NodeState& state() const noexcept { return state_; }
    // Of the latest heartbeat in this session.
    const std::optional<cluster::Status>& status() const noexcept { return status_; }
    // Null between sessions.
    const Ref<NoticeChannel>& line() const noexcept { return line_; }
    // In this session, it has made up for what it missed before.
    bool caught_up() const noexcept { return caught_up_; }
    // It has been up, or has failed once.
    bool tried() const noexcept { return tried_; }
    // Why it is down.
    const std::string& error() const noexcept { return error_; }

    // A connection of this session has failed.
    void note_failure(cluster::SessionNumber session, const std::string& reason);
    // Ends when the node has no pending purges, or is down.
    io::Task<> replay_purges();
    // Ends when the purge is in force. Nothing if the node is down.
    io::Task<std::optional<Sweep>> purge(proxy::PurgeRef purge);
    // Ends when the sweep or its session does, and gives the last count.
    io::Task<std::uint64_t> follow(Sweep sweep);
    io::Task<bool> set_draining(bool draining);

  private:
    io::Task<> run();
    // Each gives the reason why the session ended.
    io::Task<std::string> run_session();
    io::Task<std::string> follow_feed();
    io::Chain feed_request(Duration timeout) const;
    // Each gives the reason if the session cannot go on.
    std::string take_frame(const cluster::Frame& frame);
    std::string take_status(std::string_view payload);
    void check_hints();

    io::Task<> keep_replaying_purges();
    io::Task<bool> settle();
    io::Task<std::optional<cluster::Response>> command(io::Chain request, std::string_view failure);
    void end_session(std::string reason);
    void close_session();
    void go_down(const std::string& reason);

    Dependencies deps_;
    cluster::NodeState state_;
    cluster::SessionNumber session_ = cluster::SessionNumber::none;
    io::StreamPtr feed_;
    Ref<NoticeChannel> line_;
    std::unique_ptr<cluster::NodeConnection> commands_;
    std::optional<cluster::Status> status_;
    cluster::Bookmark bookmark_;
    // Set to make the feed's fiber give the session up.
    std::string end_reason_;
    std::string error_ = "it has not answered yet";
    bool caught_up_ = false;
    bool tried_ = false;
    hints::CrowdingAlarm crowding_;
    Instant next_hint_check_;
    io::Signal changed_;
    io::Fiber purge_replayer_;
    io::Fiber fiber_;
};

}  // namespace portico::control
