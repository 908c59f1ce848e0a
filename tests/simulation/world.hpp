// One run: a seed chooses the cluster, its settings, the resources, the requests and what goes wrong.
#pragma once

#include "accelerator.hpp"
#include "origin.hpp"
#include "tests/support/node.hpp"
#include "tests/support/temporary_folder.hpp"
#include "tests/unit/storage/fake_disk.hpp"
#include "visitor.hpp"

namespace portico::simulation {

class World : Pinned {
  public:
    static constexpr Duration busy_time = 60s;

    explicit World(std::uint64_t seed);

    // Traffic and incidents; then calm, in which everything must work and be let go of.
    History run();

  private:
    struct NodeHost {
        storage::FakeDisk disk;
        std::optional<Switch::Port> port;
        std::optional<testing::Node> node;
    };

    void choose_settings();
    void choose_resources();
    void start_accelerator(std::size_t index);
    void start_node(std::size_t index);
    io::IpAddress any_host();
    void run_until(Instant end);

    io::Task<> browse(Visitor& visitor);
    io::Task<> operate();
    io::Task<> purge(Accelerator& accelerator);
    io::Task<> cause_incident(Instant begin, Duration length);
    io::Task<> crash_node(std::size_t index, Duration length);
    io::Task<> cut_off(Duration length);
    io::Task<> ask_for_everything();
    io::Task<> check_rest(Accelerator& accelerator);

    Chance chance_;
    testing::TemporaryFolder folder_;
    config::Settings settings_;
    std::size_t cores_;
    io::Driver driver_{Instant(), WallTime(1'700'000'000s)};
    History history_;
    Switch network_{driver_.loop(), chance_};
    Origin origin_{driver_.loop(), network_, chance_, history_};
    // The first node, if it has_local_node_.
    LocalNode local_node_{driver_.loop()};
    bool has_local_node_;
    std::deque<NodeHost> nodes_;
    // Null while crashed.
    std::vector<std::unique_ptr<Accelerator>> accelerators_;
    std::deque<Visitor> visitors_;
    io::FiberGroup actors_{driver_.loop()};
};

}  // namespace portico::simulation
