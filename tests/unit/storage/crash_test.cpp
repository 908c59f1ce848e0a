#include "harness.hpp"

namespace portico::storage {
namespace {

// Opens what a power cut could leave after every single write. Each key must be in a state that it has had
// since the last sync.
class CrashTest : public ::testing::TestWithParam<unsigned>, public FakeStore {
  protected:
    using State = std::optional<Object>;

    void SetUp() override {
        if (GetParam() % 2 == 1) open_with_every_technique();
    }

    std::uint64_t appended() const { return put_bytes + metric("carried_bytes"); }

    void check() {
        const auto is_old = [&](const State& state) {
            return state && appended() - put_at.at(state->body.data()) > store->capacity() * 3 / 4;
        };
        std::size_t present = 0;
        for (const auto& [key, states] : history) {
            const auto value = recovered.run(recovered.store->get(key));
            const auto matches = [&](const State& state) {
                return state ? value && state->is(*value) : !value;
            };
            // The tail may have passed a value whose replacement or carried copy is not yet durable.
            const bool excused = !value && std::any_of(states.begin(), states.end(), is_old);
            ASSERT_TRUE(excused || std::any_of(states.begin(), states.end(), matches))
                << key << " after write " << writes;
            present += value ? 1 : 0;
        }
        EXPECT_EQ(recovered.metric("corrupt_records"), 0U);
        values_seen += present;
    }

    void operate(std::size_t step) {
        const std::string key = key_of(random() % 60);
        std::vector<State>& states = history.try_emplace(key, 1).first->second;
        const auto action = random() % 20;
        if (action < 11) {
            const Object next = object(step, random() % (random() % 3 == 0 ? 3 * mib / 2 : 2 * kib));
            put(key, next);
            put_at[next.body.data()] = appended();
            put_bytes += next.body.size();
            states.emplace_back(next);
        } else if (action < 14) {
            const std::string meta = "update " + std::to_string(step);
            if (run(store->update_meta(key, io::Chain(meta))))
                states.emplace_back(Object{meta, states.back()->body});
        } else if (action < 17) {
            run(store->remove(key));
        } else if (action < 18) {
            const auto before = history;
            ASSERT_TRUE(run(store->sync()));
            for (auto& [name, kept] : history) {
                kept.erase(kept.begin(), kept.begin() + std::ssize(before.at(name)) - 1);
            }
        } else {
            run(store->get(key));
        }
    }

    FakeStore recovered;
    std::mt19937 random{GetParam()};
    // How much had been appended when each body was put.
    std::map<const char*, std::uint64_t> put_at;
    std::uint64_t put_bytes = 0;
    std::map<std::string, std::vector<State>> history;
    std::size_t writes = 0;
    std::size_t values_seen = 0;
};

TEST_P(CrashTest, EveryWriteBoundaryRecovers) {
    on_removed = [&](const std::string& key) { history[key].emplace_back(); };
    disk.after_write = [&] {
        ++writes;
        recovered.open_after_power_cut(disk, random);
        check();
    };
    for (std::size_t step = 0; step < 200 && !HasFailure(); ++step) operate(step);
    EXPECT_GT(metric("evictions"), 0U);
    EXPECT_GT(values_seen, writes);
}

// What one run left unfinished lies where the next one writes.
TEST_P(CrashTest, CrashAfterCrashRecovers) {
    on_removed = [&](const std::string& key) { history[key].emplace_back(); };
    for (std::size_t step = 0; step < 1000 && !HasFailure();) {
        for (auto left = random() % 100; left > 0; --left) operate(++step);
        testing::run_for(loop, std::chrono::milliseconds(random() % 300));
        put_bytes = appended();
        open_after_power_cut(disk, random);
        recovered.open(disk.contents);
        check();
        for (auto& [key, states] : history) {
            const auto value = recovered.run(recovered.store->get(key));
            const auto is_it = [&](const State& state) { return value && state && state->is(*value); };
            const auto found = std::find_if(states.begin(), states.end(), is_it);
            states = {found != states.end() && keys.contains(key) ? *found : std::nullopt};
        }
    }
    EXPECT_GT(values_seen, 0U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, CrashTest, ::testing::Range(0U, 2U));

TEST(Durability, ADurableRemovalCoversAKeyThatWasJustEvicted) {
    FakeStore fake;
    fake.fill(0, 1);
    fake.run(fake.store->sync());
    const std::uint64_t commits = fake.metric("commits");
    EXPECT_TRUE(fake.run(fake.store->remove_durably("never there")));
    EXPECT_EQ(fake.metric("commits"), commits);

    for (std::size_t n = 1; fake.keys.contains(key_of(0)); ++n) fake.fill(n, n + 1, 50'000);
    EXPECT_TRUE(fake.run(fake.store->remove_durably(key_of(0))));
    FakeStore after;
    after.open(fake.disk.durable);
    EXPECT_TRUE(after.lacks(key_of(0)));
}

TEST(Durability, ASyncCoversARemovalThatWaitsItsTurn) {
    FakeStore fake;
    fake.fill(0, 1);
    fake.run(fake.store->sync());
    const auto put = [](Store& store, std::string key) -> io::Task<> {
        co_await store.put(key, object(1, mib).value(), {});
    };
    const auto remove = [](Store& store, std::string key) -> io::Task<> { co_await store.remove(key); };
    io::FiberGroup earlier(fake.loop);
    for (std::size_t n = 1; n < 12; ++n) earlier.spawn(put(*fake.store, key_of(n)));
    earlier.spawn(remove(*fake.store, key_of(0)));
    EXPECT_TRUE(fake.run(fake.store->sync()));
    FakeStore after;
    after.open(fake.disk.durable);
    EXPECT_TRUE(after.lacks(key_of(0)));
}

TEST(Durability, ASecondIsEnough) {
    std::mt19937 random(1);
    FakeStore fake;
    fake.open_with_every_technique();
    fake.fill(0, 10);
    testing::run_for(fake.loop, 1s);
    fake.run(fake.store->remove(key_of(0)));
    testing::run_for(fake.loop, 1s);
    EXPECT_TRUE(fake.disk.unsynced.empty());
    fake.open_after_power_cut(fake.disk, random);
    EXPECT_TRUE(fake.lacks(key_of(0)));
    EXPECT_EQ(fake.count(1, 10), 9U);
}

}  // namespace
}  // namespace portico::storage
