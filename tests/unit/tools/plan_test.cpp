#include <gtest/gtest.h>

#include "tools/plan/queue_model.hpp"
#include "tools/plan/record_costs.hpp"
#include "tools/plan/runs.hpp"
#include "tools/plan/size_curve.hpp"
#include "tools/plan/tree.hpp"

namespace portico::plan {
namespace {

Request request_for(std::uint64_t number, std::uint64_t bytes, Duration time = {}) {
    return {.url = hints::Hasher("test")(std::to_string(number)),
            .time = time,
            .bytes = bytes,
            .kind = Request::Kind::whole};
}

// A loop is caught whole by a cache that holds it, and not at all by a smaller one.
TEST(SizeCurve, FindsTheSizeOfALoopWithOrWithoutSampling) {
    for (const std::uint64_t objects : {750U, 96'000U}) {
        std::vector<Request> loop;
        for (std::uint64_t i = 0; i < objects; ++i) loop.push_back(request_for(i, 1800));
        SizeCurve curve(config::mib);
        for (int pass = 0; pass < 2; ++pass) curve.add(loop);
        const std::vector<SizeCurve::Point> points = curve.points();
        EXPECT_EQ(points.back().size, std::bit_ceil(objects * room_in_store(0, 1800)));
        EXPECT_EQ(points.at(points.size() - 2).hits, 0);
        EXPECT_NEAR(curve.records() / static_cast<double>(objects), 1, 0.03);
    }
}

TEST(SizeCurve, APartialRecordTakesTheRoomOfItsRuns) {
    Request request = request_for(1, 1000);
    request.kind = Request::Kind::range;
    SizeCurve curve(config::mib);
    for (const std::uint64_t offset : {0U, 5000U, 0U}) {
        request.offset = offset;
        curve.add({request});
    }
    EXPECT_EQ(curve.records(), 2);
    EXPECT_EQ(curve.room(), static_cast<double>(room_in_store(0, 0) + room_in_store(0, 2016)));
    EXPECT_EQ(curve.outdated_room(), static_cast<double>(room_in_store(0, 1008)));
}

TEST(Runs, JoinWhereTheyTouch) {
    Runs runs;
    EXPECT_TRUE(runs.add({30, 40}) && runs.add({10, 20}) && runs.add({50, 60}));
    EXPECT_FALSE(runs.add({12, 20}));
    EXPECT_EQ(runs.missing({15, 70}), 30);
    EXPECT_TRUE(runs.add({20, 50}));
    EXPECT_EQ(runs.stored_size(), 50 + 8);
}

TEST(Runs, AreLimitedInNumber) {
    Runs runs;
    for (std::uint64_t i = 0; i < Runs::most; ++i) ASSERT_TRUE(runs.add({2 * i, 2 * i + 1}));
    EXPECT_FALSE(runs.add({5000, 5001}));
    EXPECT_TRUE(runs.add({1, 2}) && runs.add({5000, 5001}));
}

TEST(PartialRecords, ForgetWhatWasEvicted) {
    PartialRecords partials;
    for (std::uint64_t key = 0; key < 100'000; ++key) {
        partials.put({key}, {});
        partials.forget_evicted([](hints::KeyHash each) { return each.value == 7; });
    }
    EXPECT_NE(partials.find({7}), nullptr);
    EXPECT_EQ(partials.find({8}), nullptr);
    EXPECT_LE(partials.memory(), config::mib);
}

TEST(QueueModel, WithOneKindOfRequestItIsAnMD1Queue) {
    const auto executors = executors_of(Design::nodes_alone, {.lone_miss = 1000}, {1, 0}, 1, 2);
    ASSERT_EQ(executors.size(), 1);
    EXPECT_DOUBLE_EQ(executors[0].capacity(), 2000);
    // At half load, a request waits for half a service.
    EXPECT_DOUBLE_EQ(executors[0].residence(1000), 0.0015);
}

TreeCounts tree_counts(TreeDesign design, Duration pause) {
    design.cache_size = config::mib;
    std::vector<Request> requests;
    requests.reserve(2000);
    for (int i = 0; i < 2000; ++i) requests.push_back(request_for(1, 1000, i * pause));
    TreeModel tree(design);
    tree.serve(requests);
    return tree.counts();
}

TEST(Tree, EachProxyAsksTheServerButOneRouterShieldsIt) {
    EXPECT_EQ(tree_counts({}, 1s).server_requests, 36);
    EXPECT_EQ(tree_counts({.snoops = true}, 1s).server_requests, 1);
    // The server's own LAN may ask without going through its MAN.
    EXPECT_LE(tree_counts({.caches_in_mans = true}, 1s).server_requests, 10);
    EXPECT_GT(tree_counts({.snoops = true}, 0s).server_requests, 1);
    EXPECT_EQ(tree_counts({.snoops = true, .waits = true}, 0s).server_requests, 1);
}

}  // namespace
}  // namespace portico::plan
