// A cluster node's own parts, on a store and a network that the test supplies.
#pragma once

#include "wp-agent/node_server.hpp"

namespace portico::testing {

struct Node : Pinned {
    using OpenStore = std::function<std::unique_ptr<storage::Store>(storage::Listener&)>;

    Node(io::Driver& driver, const config::Settings& settings, const std::string& secret,
         const OpenStore& open)
        : hasher(secret),
          hints(settings.hints, hasher),
          store(open(hints)),
          tier(driver.loop(), *store, hasher),
          log_id(driver.loop()),
          hot(driver.loop(), settings.node),
          feeds(driver, settings, hints, log_id, hot),
          records({tier, hasher, hints, hot, feeds, nullptr}),
          handoffs({driver.loop(), unused_ring(), tier, hasher, hot.hits(), deliveries}, settings.handoff),
          server({driver.loop(), sessions, records, feeds, handoffs, nullptr}, secret,
                 {cluster::StoreId(store->identity()), store->capacity()}, settings.node.max_connections),
          rebuilder(driver.loop()) {
        hints.finish_opening(*store);
        rebuilder.start(hints.keep_rebuilding(*store));
    }

    // Handoff needs the kernel's TCP.
    static io::Ring& unused_ring() {
        static io::Ring ring;
        return ring;
    }

    hints::Hasher hasher;
    wp::HintKeeper hints;
    std::unique_ptr<storage::Store> store;
    wp::StoreTier tier;
    wp::NoticeLog log_id;
    wp::HotList hot;
    wp::Feeds feeds;
    wp::RecordService records;
    std::atomic<std::size_t> deliveries{0};
    wp::Sessions sessions;
    wp::HandoffService handoffs;
    wp::NodeServer server;
    io::Fiber rebuilder;
};

}  // namespace portico::testing
