#include "control_plane.hpp"

#include "portico/io/gather.hpp"

namespace portico::control {

ControlPlane::ControlPlane(std::shared_ptr<const proxy::Setup> setup,
                           const NodeMonitor::Surroundings& surroundings)
    : setup_(std::move(setup)), around_(surroundings) {
    for (const io::Endpoint& endpoint : setup_->settings.cluster.nodes) {
        nodes_.push_back(
            std::make_unique<NodeMonitor>(around_, static_cast<hints::NodeIndex>(nodes_.size()), endpoint));
    }
}

io::Task<> ControlPlane::wait_for_nodes() {
    for (const auto& node : nodes_) co_await node->wait_for_first_try();
}

io::Task<metrics::Report> ControlPlane::report() {
    metrics::Report report = co_await around_.cores.report();
    report.gauge("cluster.nodes", "Nodes in the cluster", nodes_.size());
    report.gauge("cluster.nodes_up", "Nodes in use", 0);
    for (const auto& node : nodes_) node->report(report);
    co_return report;
}

io::Task<service::PurgeResult> ControlPlane::purge(std::shared_ptr<const proxy::Purge> purge) {
    service::PurgeResult result;
    result.removed = co_await around_.cores.begin_purge(purge);
    PoolVector<io::Task<std::optional<std::uint64_t>>> tasks;
    for (const auto& node : nodes_) tasks.push_back(node->purge(purge));
    const auto counts = co_await io::gather(std::move(tasks));
    for (std::size_t i = 0; i < counts.size(); ++i) {
        result.removed += counts[i].value_or(0);
        if (!counts[i]) result.pending_nodes.push_back(nodes_[i]->state().endpoint);
    }
    around_.cores.end_purge(purge);
    co_return result;
}

}  // namespace portico::control
