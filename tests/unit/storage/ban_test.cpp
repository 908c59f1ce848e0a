#include "harness.hpp"

namespace portico::storage {
namespace {

// A ban "kX" removes the keys that end in X, "mX" the values whose meta does, and "sX" marks that meta.
class BanTest : public FakeStore, BanJudge, public ::testing::Test {
  public:
    ~BanTest() override { close(); }

    void SetUp() override { attach(); }

    void attach() {
        bans.clear();
        log().set_judge(this, [this](BanId id, std::string_view text) { bans.emplace(id, text); });
    }
    void ban(const std::string& text) {
        bans[BanId(++last_)] = text;
        run(done(log().ban(BanId(last_), text)));
        ASSERT_TRUE(run(store->sync()));
    }
    void sweep() {
        run(done(log().sweep({BanId(last_), true, [] { return false; }})));
        for (const auto& [id, text] : std::exchange(bans, {})) run(done(log().lift(id)));
    }

    std::map<BanId, std::string> bans;
    std::size_t enforcements = 0;

  private:
    static io::Task<bool> done(io::Task<> task) {
        co_await task;
        co_return true;
    }
    BanLog& log() { return *store->ban_logs().front(); }

    Verdict judge(std::string_view key, const io::Chain* meta, BanId first) const override {
        Verdict verdict;
        for (auto each = bans.lower_bound(first); each != bans.end(); ++each) {
            const char kind = each->second.front();
            if (kind != 'k' && meta == nullptr) verdict.action = Verdict::Action::read_meta;
            const std::string subject =
                kind == 'k' ? std::string(key) : (meta != nullptr ? meta->to_string() : "");
            if (!subject.ends_with(each->second.back())) continue;
            if (kind != 's') return {Verdict::Action::remove, each->first};
            if (!subject.starts_with('!'))
                verdict = {Verdict::Action::replace_meta, each->first, io::Chain("!" + subject)};
        }
        return verdict;
    }
    void enforced(BanId /*ban*/) override { ++enforcements; }

    std::uint64_t last_ = 0;
};

TEST_F(BanTest, IsInForceWithoutAReadAndSparesLaterValues) {
    fill(0, 100);
    const std::uint64_t reads = metric("reads");
    ban("k7");
    EXPECT_TRUE(lacks(key_of(7)));
    EXPECT_EQ(metric("reads"), reads);
    fill(17, 18);
    open();
    attach();
    EXPECT_EQ(metric("objects"), 99U);
    sweep();
    EXPECT_EQ(enforcements, 9U);
    EXPECT_EQ(keys.size(), 91U);
    open();
    attach();
    EXPECT_TRUE(bans.empty());
    EXPECT_EQ(count(0, 100), 91U);
}

TEST_F(BanTest, AnOutageDuringASweepOrAStartCostsNothing) {
    fill(0, 100, 50'000);
    ban("k7");
    const Instant end = loop.now() + 3s;
    disk.fails = [&](FakeDisk::Action action, std::uint64_t) {
        return action == FakeDisk::Action::read && loop.now() < end;
    };
    sweep();
    EXPECT_EQ(keys.size(), 90U);

    bool has_begun = false;
    disk.fails = [&](FakeDisk::Action action, std::uint64_t offset) {
        has_begun = has_begun || (action == FakeDisk::Action::read && offset >= superblock_area_size);
        return has_begun;
    };
    close();
    EXPECT_THROW(open(), DeviceFailure);
    disk.fails = nullptr;
    open();
    EXPECT_EQ(count(0, 100, 50'000), 90U);
}

TEST_F(BanTest, ItsKeysCannotBePut) {
    EXPECT_EQ(put(" ban 1 k7", object(1)), PutResult::too_large);
}

TEST_F(BanTest, AValueThatIsCarriedForwardDoesNotEscape) {
    fill(0, 10);
    EXPECT_EQ(count(0, 10), 10U);
    ban("k7");
    ban("m8");
    fill(1000, 1000 + 200, 100'000);
    ASSERT_GT(metric("carried_bytes"), 0U);
    EXPECT_TRUE(lacks(key_of(7)) && lacks(key_of(8)));
    EXPECT_EQ(count(0, 10), 8U);
}

TEST_F(BanTest, NothingBannedReturnsThroughSweepsEvictionsAndPowerCuts) {
    open_with_every_technique();
    attach();
    std::mt19937 random(1);
    // The metas that each key may have: more than one until its last put is durable.
    std::map<std::string, std::vector<std::string>> allowed;
    std::size_t hits = 0;
    for (std::size_t step = 0; step < 6000; ++step) {
        const std::string key = key_of(random() % 300);
        const auto choice = random() % 1000;
        if (choice < 400) {
            put(key, object(step, 1 + random() % 40'000));
            allowed[key].push_back(object(step).meta);
        } else if (choice < 420) {
            const std::string text{"kms"[random() % 3], static_cast<char>('0' + random() % 10)};
            ban(text);
            for (auto& [name, metas] : allowed) {
                if (metas.empty()) continue;
                metas = {metas.back()};
                if (!(text[0] == 'k' ? name : metas[0]).ends_with(text[1])) continue;
                if (!metas[0].starts_with('!')) metas[0].insert(0, "!");
                if (text[0] != 's') metas.clear();
            }
        } else if (choice < 425) {
            sweep();
        } else if (choice < 428) {
            open_after_power_cut(disk, random);
            attach();
            for (auto& [name, metas] : allowed) {
                const auto value = run(store->get(name));
                if (value) {
                    ASSERT_EQ(std::ranges::count(metas, value->meta.to_string()), 1) << step;
                }
                metas = value ? std::vector{value->meta.to_string()} : std::vector<std::string>();
            }
        } else if (const auto value = run(store->get(key))) {
            ASSERT_FALSE(allowed[key].empty()) << step;
            ASSERT_EQ(value->meta.to_string(), allowed[key].back()) << step;
            ++hits;
        }
    }
    EXPECT_GT(hits, 1000U);
}

}  // namespace
}  // namespace portico::storage
