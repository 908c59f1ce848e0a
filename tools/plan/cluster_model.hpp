// One accelerator and its nodes. Hints, placement and replacement are the product's; nothing takes any time.
#pragma once

#include <random>

#include "portico/cluster/placement.hpp"
#include "portico/hints/feed.hpp"
#include "portico/hints/table.hpp"
#include "portico/proxy/sequential_reads.hpp"
#include "tools/plan/pieces.hpp"
#include "tools/plan/runs.hpp"
#include "tools/plan/store_model.hpp"
#include "tools/plan/trace.hpp"

namespace portico::plan {

struct Scenario {
    config::Settings settings;
    unsigned nodes = 2;
    // What a sweep has changed.
    std::vector<std::pair<std::string, std::string>> changes;
};

struct Counts {
    std::uint64_t requests = 0;
    std::uint64_t uncacheable = 0;
    std::uint64_t ram_hits = 0;
    std::uint64_t node_hits = 0;
    // Requests for which a node was asked.
    std::uint64_t node_requests = 0;
    std::uint64_t bytes = 0;
    std::uint64_t hit_bytes = 0;
    std::uint64_t origin_bytes = 0;
    // These count records.
    std::uint64_t hint_lookups = 0;
    std::uint64_t false_hits = 0;
    std::uint64_t false_misses = 0;
    std::uint64_t pushes = 0;
    std::uint64_t hint_updates = 0;
    std::uint64_t hint_update_bytes = 0;
    std::uint64_t accelerator_hint_memory = 0;
    std::uint64_t node_hint_memory = 0;

    std::uint64_t hits() const noexcept { return ram_hits + node_hits; }
};

class ClusterModel : Pinned {
  public:
    // Each takes about 80 bytes. Outdated records and the runs of partial ones count by their memory.
    static constexpr std::size_t max_records = 100'000'000;

    // Both throw Error.
    explicit ClusterModel(const Scenario& scenario);
    void serve(const std::vector<Request>& batch);

    const Counts& counts() const noexcept { return counts_; }
    // The counts after equal numbers of requests: at most 128 of them.
    const std::vector<Counts>& history() const noexcept { return history_; }

  private:
    struct Node {
        Node(hints::NodeIndex index, const config::Settings& settings, Inventory& inventory)
            : store(index, settings, inventory),
              feed(store.publisher(), subscriber, {settings.hints.sizes(), true}) {}
        StoreModel store;
        hints::Feed feed;
        hints::Label sent = 0;
    };
    // One request's way.
    struct Visit {
        const Request& request;
        SizedCache& ram;
        bool asked_node = false;
        bool used_node = false;
        bool used_origin = false;
        // From the object's head.
        std::uint32_t version = 0;
        // This request made the head, so there are no slices to look for.
        bool is_new = false;
    };
    static constexpr hints::Subscriber subscriber{1};

    void prepare_for(hints::KeyHash soon, hints::KeyHash later) const;
    void serve_one(const Request& request);
    void serve_object(Visit& visit);
    void serve_slices(Visit& visit);
    const Runs* load_slice(Visit& visit, std::uint64_t index);
    std::uint64_t next_held(Visit& visit, http::ByteRange range, const Runs* first_slice);
    void store_missing(Visit& visit);
    std::optional<Content> load(Visit& visit, hints::KeyHash key);
    void keep_in_ram(Visit& visit, hints::KeyHash key, Content content) const;
    void store(Visit& visit, hints::KeyHash key, Content content);
    void remove(hints::KeyHash key);
    void check_memory() const;
    void fetch(Visit& visit, std::uint64_t bytes);
    void send_updates(hints::NodeIndex index);
    void note_history();

    config::Settings settings_;
    Inventory inventory_;
    std::vector<std::unique_ptr<Node>> nodes_;
    hints::NodeSet all_;
    hints::Table table_;
    cluster::Placer placer_;
    // One for each core.
    std::vector<std::unique_ptr<SizedCache>> rams_;
    // NOLINTNEXTLINE(cert-msc32-c,cert-msc51-cpp): runs must repeat.
    std::minstd_rand cores_;
    std::uint64_t largest_in_ram_ = 0;
    std::uint64_t largest_object_ = 0;
    std::uint32_t versions_ = 0;
    PartialRecords partials_;
    proxy::SequentialReads sequential_reads_;
    // The runs that the current request lacks, in order.
    std::vector<http::ByteRange> missing_;
    Duration next_update_{};
    std::string message_;
    Counts counts_;
    std::vector<Counts> history_;
    std::uint64_t history_step_ = 1;
};

}  // namespace portico::plan
