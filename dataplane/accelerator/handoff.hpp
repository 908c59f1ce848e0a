// A core's side of handoff: it hands a client's connection to a node, watches over it, and takes it back.
#pragma once

#include "dataplane/tcp/connection.hpp"
#include "node_tier.hpp"
#include "portico/cluster/handoff.hpp"
#include "portico/proxy/handoff.hpp"

namespace portico::accelerator {

class NodeHandoff final : public proxy::Handoff, Pinned {
  public:
    NodeHandoff(NodePool& nodes, const NodeTier& tier, const config::Settings& settings)
        : nodes_(nodes), tier_(tier) {
        reconfigure(settings);
    }

    void reconfigure(const config::Settings& settings) {
        settings_ = settings.handoff;
        stall_timeout_ = settings.proxy.stall_timeout;
    }

    std::uint64_t threshold() const override { return settings_.enabled ? settings_.threshold : UINT64_MAX; }
    io::Task<std::optional<std::uint64_t>> deliver(io::Stream& client_stream,
                                                   const proxy::HandoffRequest& request) override;
    void report(metrics::Report& report) const;

  private:
    static constexpr std::size_t max_idle_channels = 64;

    // Why a response is spliced after all.
    enum class SpliceReason : std::uint8_t {
        other_core,
        other_segment,
        not_permitted,
        no_service_address,
        no_route,
        unheard,
        busy,
        missing,
        failed
    };
    static constexpr std::size_t reason_count = static_cast<std::size_t>(SpliceReason::failed) + 1;

    struct Channel {
        io::StreamPtr stream;
        std::uint32_t orders = 0;
    };
    // What is known of a node in one session.
    struct NodeStatus {
        cluster::SessionNumber session = cluster::SessionNumber::none;
        std::vector<Channel> idle;
        // It is not asked again before `retry_at`.
        std::optional<SpliceReason> reason;
        Instant retry_at;
        unsigned unheard = 0;
    };
    struct Ending {
        std::optional<SpliceReason> refusal;
        // The node can be given another order on this channel.
        bool in_order = false;
    };

    NodeStatus& status_of(hints::NodeIndex node);
    std::nullopt_t give_up(hints::NodeIndex node, SpliceReason reason);
    // Its stream is null if the node cannot be reached.
    io::Task<Channel> take_channel(hints::NodeIndex node);
    io::Task<Ending> watch(tcp::Connection& client, const tcp::HandoffState& handoff, Channel& channel,
                           std::uint64_t total);

    NodePool& nodes_;
    const NodeTier& tier_;
    config::Handoff settings_;
    Duration stall_timeout_{};
    std::array<NodeStatus, hints::max_nodes> statuses_;
    std::size_t under_way_ = 0;
    std::uint64_t completed_ = 0;
    std::uint64_t taken_back_ = 0;
    std::uint64_t bytes_ = 0;
    std::array<std::uint64_t, reason_count> spliced_{};
};

}  // namespace portico::accelerator
