// What threads share without locks. This program is built with ThreadSanitizer.
#include <mutex>
#include <thread>

#include "portico/service/claim_table.hpp"
#include "tests/unit/hints/deliver.hpp"

namespace portico::hints {
namespace {

// Two cores push while the control thread applies the clears of other keys that share their words.
void push_against_clears(const Shape& shape) {
    constexpr std::uint64_t pushes = 12;
    Publisher node(shape);
    Table table(shape);
    Feed feed(node, Subscriber(1));
    deliver(feed, table);

    std::mutex wire;
    std::atomic<int> cores_left{2};
    const auto run_core = [&](std::uint64_t first) {
        for (std::uint64_t number = first; number < first + pushes; ++number) {
            const Label label = table.set(0, numbered_key(number));
            table.lookup(numbered_key(number + 1), all_nodes);
            std::this_thread::yield();
            const std::lock_guard lock(wire);
            node.add(numbered_key(number), {Subscriber(1), label});
        }
        --cores_left;
    };
    std::jthread one(run_core, 0);
    std::jthread other(run_core, pushes);
    for (std::uint64_t passing = 1000; cores_left > 0; ++passing) {
        std::string message;
        {
            const std::lock_guard lock(wire);
            node.add(numbered_key(passing));
            node.remove(numbered_key(passing));
            feed.next(message);
        }
        if (!message.empty()) {
            ASSERT_EQ(table.apply(0, message), Refusal::none);
        }
    }
    deliver(feed, table);
    for (std::uint64_t number = 0; number < 2 * pushes; ++number)
        EXPECT_EQ(table.lookup(numbered_key(number), all_nodes), NodeSet(1));
}

TEST(Races, EagerHintsSurviveClears) {
    for (int round = 0; round < 20; ++round) {
        push_against_clears(Shape(16));
        push_against_clears(Shape(256, Scheme::directory));
    }
}

TEST(Races, CoresKeepFindingAKeyWhileTheHintsGrow) {
    for (const Scheme scheme : {Scheme::bloom, Scheme::directory}) {
        // Too small for whole pages to be given back, which may cost a core one false miss.
        Shape shape(256, scheme);
        Publisher node(shape);
        Table table(shape, Sizes::any);
        table.expect_nodes(1);
        Feed feed(node, Subscriber(1), {Sizes::any, true});
        node.add(numbered_key(0));
        deliver(feed, table);
        const std::jthread core([&](const std::stop_token& stop) {
            do {
                table.set(0, numbered_key(1));
                EXPECT_EQ(table.lookup(numbered_key(0), NodeSet(1)), NodeSet(1));
            } while (!stop.stop_requested());
        });
        for (int round = 0; round < 300; ++round) {
            node.begin_rebuild(shape.with_size(shape.size() << round % 4));
            node.recount(numbered_key(0));
            node.finish_rebuild();
            deliver(feed, table);
        }
    }
}

TEST(Races, AClaimIsOneCoresAndOrdersItsWork) {
    service::ClaimTable claims;
    int guarded = 0;
    std::atomic<int> granted{0};
    const auto contend = [&](std::size_t core) {
        for (int round = 0; round < 20'000; ++round) {
            if (!claims.claim({1}, core)) continue;
            ++guarded;
            granted.fetch_add(1, std::memory_order_relaxed);
            claims.release({1});
        }
    };
    std::thread other(contend, 1);
    contend(0);
    other.join();
    EXPECT_EQ(guarded, granted);
    EXPECT_FALSE(claims.claimant({1}));
}

}  // namespace
}  // namespace portico::hints
