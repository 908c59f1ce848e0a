#include "proxy/cache/record_cache.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "records.hpp"
#include "tests/support/await.hpp"

namespace portico::proxy {
namespace {

const hints::Hasher cache_hasher("test");

// Each operation takes effect at a random time between its start and its end.
class SlowTier final : public Tier {
  public:
    explicit SlowTier(std::uint64_t seed) : random_(seed) {}

    Source source() const override { return Source::disk; }
    std::uint64_t capacity() const override { return 1U << 30; }
    bool may_hold(Key /*key*/) const override { return true; }
    io::Task<std::optional<Encoded>> load(Key key) override {
        co_await pause();
        std::optional<Encoded> result;
        const auto found = records.find(std::string(key.text));
        if (found != records.end()) result = Encoded{found->second.meta.share(), found->second.body.share()};
        co_await pause();
        co_return result;
    }
    io::Task<bool> store(Key key, Encoded record) override {
        co_await pause();
        records[std::string(key.text)] = std::move(record);
        co_await pause();
        co_return true;
    }
    io::Task<std::vector<Presence>> locate(Key /*key*/) override { co_return std::vector<Presence>(); }
    io::Task<bool> refresh(Key /*key*/, io::Chain /*meta*/) override { co_return false; }
    io::Task<> remove(Key key, Reach reach) override {
        last_reach = reach;
        co_await pause();
        records.erase(std::string(key.text));
        co_await pause();
    }

    std::map<std::string, Encoded> records;
    std::optional<Reach> last_reach;

  private:
    io::Task<> pause() { return io::sleep(1ms * (random_() % 5)); }
    std::mt19937_64 random_;
};

TEST(RecordCache, NeverGivesARecordThatWasReplacedOrRemoved) {
    std::size_t from_tier = 0;
    for (std::uint64_t seed = 0; seed < 60; ++seed) {
        config::Settings settings;
        settings.ram_cache.size = seed % 3 * 1500;
        settings.cluster.push_queue_size = seed % 2 == 0 ? 1500 : config::mib;
        io::Loop loop;
        SlowTier tier(seed);
        RecordCache cache(loop, tier, cache_hasher, nullptr, {settings, 1});
        std::mt19937_64 random(seed);
        std::map<std::string, std::string> truth;
        std::vector<Ref<Load>> loads;

        for (int step = 0; step < 400; ++step) {
            const std::string url = fmt::format("http://h/{}", random() % 4);
            const OwnedKey key = testing::key_of(url);
            const auto action = random() % 8;
            if (action == 0) {
                cache.store({}, testing::record_of(url, truth[url] = std::to_string(step)), PushKind::whole,
                            1);
            } else if (action == 1) {
                truth[url].clear();
                cache.invalidate(key, Reach::everywhere);
            } else if (const Record* record = cache.find(key)) {
                ASSERT_EQ(record->body.to_string(), truth[url]) << "seed " << seed;
            } else if (Ref<Load> load = cache.load(key)) {
                loads.push_back(load);
            }
            testing::run_for(loop, 1ms * (random() % 4));
            std::erase_if(loads, [&](const Ref<Load>& load) {
                if (load->done && load->record) {
                    EXPECT_EQ(load->record->body.to_string(), truth[std::string(load->key.text)])
                        << "seed " << seed;
                    ++from_tier;
                }
                return load->done;
            });
        }
    }
    EXPECT_GT(from_tier, 500U);
}

TEST(RecordCache, AnInvalidationBehindAPushDoesNotRelyOnHints) {
    io::Loop loop;
    SlowTier tier(1);
    RecordCache cache(loop, tier, cache_hasher, nullptr, {{}, 1});
    const OwnedKey key = testing::key_of("http://h/a");
    cache.store({}, testing::record_of("http://h/a", "a"), PushKind::whole, 1);
    for (const Reach expected : {Reach::everywhere, Reach::where_hinted}) {
        cache.invalidate(key, Reach::where_hinted);
        testing::run_for(loop, 1s);
        EXPECT_EQ(tier.last_reach, expected);
    }
}

TEST(RecordCache, APurgeWithdrawsPushesAndHidesTheTierUntilItEnds) {
    io::Loop loop;
    SlowTier tier(1);
    RecordCache cache(loop, tier, cache_hasher, nullptr, {{}, 1});
    const OwnedKey key = testing::key_of("http://h/a");
    InvalidationWatch before;
    cache.begin(before, key);
    cache.store(before, testing::record_of("http://h/a", "a"), PushKind::whole, 1);
    cache.store({}, testing::record_of("http://other/", "b"), PushKind::whole, 1);
    testing::settle(loop);

    const auto purge = std::make_shared<Purge>(Purge::Kind::pattern, "/a$");
    io::Fiber purging(loop);
    purging.start(cache.begin_purge(purge));
    testing::run_for(loop, 1s);
    EXPECT_FALSE(purging.running());
    EXPECT_EQ(purge->counted(), 1U);
    EXPECT_FALSE(tier.records.contains("http://h/a"));
    EXPECT_FALSE(cache.load(key));
    cache.end_purge(*purge);

    cache.store(before, testing::record_of("http://h/a", "late"), PushKind::whole, 1);
    EXPECT_EQ(cache.find(key), nullptr);
    EXPECT_NE(cache.find(testing::key_of("http://other/")), nullptr);
}

TEST(RecordCache, ASoftPurgeDoesNotWaitForPushesThatComeAfterIt) {
    io::Loop loop;
    SlowTier tier(1);
    RecordCache cache(loop, tier, cache_hasher, nullptr, {{}, 1});
    const auto push = [&] { cache.store({}, testing::record_of("http://h/a", "a"), PushKind::whole, 1); };
    push();
    io::Fiber purging(loop);
    purging.start(cache.begin_purge(
        std::make_shared<Purge>(Purge::Kind::url, "http://h/a", PurgeOptions{.soft = true})));
    for (int round = 0; round < 10'000 && purging.running(); ++round) {
        push();
        testing::run_for(loop, 100us);
    }
    EXPECT_FALSE(purging.running());
}

}  // namespace
}  // namespace portico::proxy
