// An accelerator's cores and its control thread, all on one loop.
#pragma once

#include "control/plane/control_plane.hpp"
#include "dataplane/accelerator/worker.hpp"
#include "dataplane/accelerator/worker_group.hpp"
#include "local_node.hpp"
#include "switch.hpp"
#include "tests/support/fixed_resolver.hpp"

namespace portico::simulation {

class Accelerator : Pinned {
  public:
    static constexpr std::uint16_t port = 3128;

    Accelerator(io::Driver& driver, Switch& network, LocalNode& local, const io::IpAddress& address,
                const config::Settings& settings, std::size_t cores);

    control::ControlPlane& control() noexcept { return control_; }
    // The task ends with the accelerator.
    void run(io::Task<> task) { calls_.spawn(std::move(task)); }
    // Gives whether any of its threads had mail.
    bool poll();
    void fall_silent();

  private:
    struct RecordDialer final : io::Dialer {
        RecordDialer(LocalNode& node, io::Dialer& other) : local(node), network(other) {}
        io::StreamPtr dial(const io::Endpoint& remote) override {
            io::StreamPtr stream = local.dial(remote);
            return stream ? std::move(stream) : network.dial(remote);
        }
        LocalNode& local;
        io::Dialer& network;
    };

    struct Core final : accelerator::Network {
        Core(Switch& network, LocalNode& local, const io::IpAddress& address, const config::Tcp& tcp,
             std::size_t index, std::size_t count)
            : wire(network, address, tcp, index, count), records(local, *this) {}

        io::StreamPtr dial(const io::Endpoint& remote) override { return wire.tcp().dial(remote); }
        io::Dialer& record_dialer() override { return records; }
        void stop_listening() override {}
        void reconfigure(const config::Settings& /*settings*/) override {}
        bool is_crowded() override { return wire.tcp().is_crowded(); }
        void report(metrics::Report& report) override { wire.tcp().report(report); }

        Switch::Port wire;
        RecordDialer records;
        std::optional<accelerator::Worker> worker;
    };

    testing::FixedResolver resolver_;
    accelerator::SharedState shared_state_;
    io::Executor::Attachment attachment_;
    accelerator::WorkerGroup team_{shared_state_};
    control::ControlPlane control_;
    std::deque<Core> cores_;
    io::FiberGroup calls_;
};

}  // namespace portico::simulation
