// PORTICO_SIMULATIONS runs, from the seed PORTICO_FIRST_SEED on. A single run also shows the programs' logs.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "world.hpp"

namespace portico::simulation {
namespace {

std::uint64_t from_environment(const char* name, std::uint64_t otherwise) {
    const char* const text = std::getenv(name);
    return text != nullptr ? parse_unsigned(text).value() : otherwise;
}

class Simulation : public ::testing::Test {
  protected:
    void SetUp() override {
        log::set_level(count == 1 ? log::Level::info : log::Level::error);
        // A process makes up its name once, which must not take from one run's chance.
        const proxy::CompiledConfig first_of_the_process{config::Settings()};
    }
    void TearDown() override { log::set_level(log::Level::info); }

    // Without pools, that is with AddressSanitizer, a run is slow.
    const std::uint64_t count = from_environment("PORTICO_SIMULATIONS", pool::detail::pooling ? 16 : 2);
    const std::uint64_t first = from_environment("PORTICO_FIRST_SEED", 1);
};

TEST_F(Simulation, EveryResponseIsOneThatTheOriginSentAndTheRulesAllow) {
    std::map<std::string, std::uint64_t> tally;
    for (std::uint64_t seed = first; seed < first + count; ++seed) {
        const std::size_t held_before = io::bytes_in_blocks();
        const History history = World(seed).run();
        EXPECT_TRUE(history.complaints.empty()) << "seed " << seed << ", " << history.complaints.size()
                                                << " complaints; " << history.complaints.front();
        EXPECT_EQ(io::bytes_in_blocks(), held_before) << "seed " << seed;
        for (const auto& [name, number] : history.tally) tally[name] += number;
    }
    for (const auto& [name, number] : tally) fmt::print("{:>10} {}\n", number, name);
    EXPECT_GT(tally["whole responses"], tally["failed requests"]);
    EXPECT_GT(tally["portico; hit; detail=splice"], 0U);
    if (count == 1) return;
    EXPECT_GT(tally["segments joined"], 0U);
    EXPECT_GT(tally["connections through shared memory"], 0U);
}

// In this run a core finds that an object has changed, while another has its head in RAM.
TEST_F(Simulation, AChangedObjectIsCutShortOnlyOnce) {
    EXPECT_THAT(World(1904).run().complaints, ::testing::IsEmpty());
}

TEST_F(Simulation, ASeedGivesTheSameRun) {
    const auto course = [this] {
        std::string text;
        for (const Seen& seen : World(first).run().seen)
            text += fmt::format("{} {} {}\n", seen.answered.time_since_epoch().count(), seen.serial,
                                seen.cache_status);
        return text;
    };
    EXPECT_TRUE(course() == course());
}

TEST(SimulationsJudge, FindsEachKindOfWrongReuse) {
    const auto faults = [](Resource::Policy policy, Duration age, std::vector<Removal> removals = {}) {
        History history;
        history.resources = {{.policy = policy}};
        history.sent = {{.time = Instant(1s), .request = 1}};
        history.seen = {{.request = 2, .asked = Instant(1s + age)}};
        history.removals = std::move(removals);
        history.judge_reuse();
        return history.complaints.size();
    };
    EXPECT_EQ(faults(Resource::Policy::brief, 2s), 0U);
    EXPECT_EQ(faults(Resource::Policy::brief, 4s), 1U);
    EXPECT_EQ(faults(Resource::Policy::is_private, 1ms), 1U);
    EXPECT_EQ(faults(Resource::Policy::lasting, 9s, {{Instant(2s), Instant(3s), 0}}), 1U);
    EXPECT_EQ(faults(Resource::Policy::lasting, 9s, {{Instant(2s), Instant(3s), 1}}), 0U);
}

}  // namespace
}  // namespace portico::simulation
