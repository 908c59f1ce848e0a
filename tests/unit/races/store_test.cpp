// One thread owns a store, and another reads it and has the first change it. This program is built with
// ThreadSanitizer.
#include <gtest/gtest.h>

#include <future>
#include <thread>

#include "portico/io/call_channel.hpp"
#include "portico/storage/store.hpp"
#include "tests/support/real_time.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::storage {
namespace {

struct TestThread : testing::RealTime {
    explicit TestThread(io::Executor& executor) : attachment(executor, loop) { driver.add(executor); }

    void run(io::Task<> task) {
        io::Fiber fiber(loop);
        fiber.start(std::move(task));
        EXPECT_TRUE(run_until([&] { return !fiber.running(); }, 250s));
    }

    io::Executor::Attachment attachment;
};

class TwoThreads : public ::testing::Test, public Listener {
  protected:
    using Script = std::function<io::Task<>(io::Caller&, StoreReader&)>;

    void open(std::size_t devices) {
        config::Store settings{.size = min_store_size, .memory_cache = 256 * config::kib};
        while (settings.path.size() < devices)
            settings.path.push_back(fmt::format("{}/{}", folder.path(), settings.path.size()));
        store = open_store(settings, owner.loop, owner.ring, *this);
    }

    // The owner's loop runs until the script has ended on the other thread.
    void run_beside(const Script& script) {
        io::CallRunner runner(owner.loop, owners_executor);
        std::promise<void> started;
        std::promise<void> closed;
        std::atomic<bool> done{false};
        const std::jthread thread([&] {
            TestThread other(others_executor);
            io::Caller caller(other.loop, others_executor, runner);
            ReadingThread reading{other.loop, other.ring};
            const std::unique_ptr<StoreReader> reader = store->make_reader(reading);
            started.set_value();
            other.run(script(caller, *reader));
            done = true;
            closed.get_future().wait();
        });
        started.get_future().wait();
        EXPECT_TRUE(owner.run_until([&] { return done.load(); }, 250s));
        runner.close();
        closed.set_value();
    }

    void added(std::string_view /*key*/) override {}
    void removed(std::string_view key) override { lasting_evicted = lasting_evicted || key == "lasting"; }

    std::atomic<bool> lasting_evicted{false};
    testing::TemporaryFolder folder;
    io::Executor owners_executor;
    io::Executor others_executor;
    TestThread owner{owners_executor};
    std::unique_ptr<Store> store;
};

io::Task<std::string> owners_get(Store& store, std::string key) {
    const std::optional<Value> value = co_await store.get(key);
    co_return value ? value->body.to_string() : "";
}

io::Task<> fill_for_ever(Store& store, std::atomic<std::uint64_t>& written) {
    const io::Chain filler(std::string(200'000, 'x'));
    for (;; written += filler.size()) {
        const std::string key = fmt::format("filler {}", written.load());
        Value value{{}, filler.share()};
        co_await store.put(key, std::move(value));
        co_await io::sleep(1ms);
    }
}

// Every read must give what the last change left, while the log goes round twice.
struct ChangesAndReads {
    io::Task<std::string> get(std::string key) {
        const StoreReader::Result result = co_await reader.get(key);
        if (result.value) ++own_reads;
        if (result.is_certain) co_return result.value ? result.value->body.to_string() : "";
        auto calling = caller.call<std::string>([this, key] { return owners_get(store, key); });
        co_return co_await calling;
    }

    io::Task<> put(std::string key, std::string body, LocalityGroup group) {
        auto calling = caller.call<PutResult>([this, key, group, lent = io::Chain(body)] {
            return store.put(key, {{}, io::Chain::borrow(lent)}, group);
        });
        EXPECT_EQ(co_await calling, PutResult::stored);
    }

    io::Task<> run() {
        co_await put("lasting", "as it was", LocalityGroup::none);
        for (unsigned turn = 0; written < 2 * store_size || own_reads == 0; ++turn) {
            const std::string key = fmt::format("changing {}", turn % 7);
            const std::string body = turn % 5 == 0 ? "" : std::to_string(turn);
            if (body.empty()) {
                auto removing = caller.call<bool>([this, key] { return store.remove(key); });
                co_await removing;
            } else {
                co_await put(key, body, LocalityGroup(turn % 2));
            }
            const std::string changed = co_await get(key);
            EXPECT_EQ(changed, body);
            const std::string lasting = co_await get("lasting");
            const bool is_held = reader.may_contain("lasting");
            // It is carried forward, and must not seem absent in between.
            EXPECT_TRUE((lasting == "as it was" && is_held) || lasting_evicted);
        }
    }

    Store& store;
    std::uint64_t store_size;
    io::Caller& caller;
    StoreReader& reader;
    const std::atomic<std::uint64_t>& written;
    const std::atomic<bool>& lasting_evicted;
    std::uint64_t own_reads = 0;
};

class StoreRaces : public TwoThreads, public ::testing::WithParamInterface<std::size_t> {};

TEST_P(StoreRaces, AReaderSeesEveryChangeThatHasEnded) {
    open(GetParam());
    std::atomic<std::uint64_t> written{0};
    io::Fiber filler(owner.loop);
    filler.start(fill_for_ever(*store, written));
    std::optional<ChangesAndReads> script;
    run_beside([&, size = store->capacity()](io::Caller& caller, StoreReader& reader) {
        return script.emplace(ChangesAndReads{*store, size, caller, reader, written, lasting_evicted}).run();
    });
    metrics::Report report;
    store->report(report);
    EXPECT_GT(report.value("store.evictions"), 0U);
    EXPECT_EQ(report.value("store.corrupt_records"), 0U);
}

INSTANTIATE_TEST_SUITE_P(Devices, StoreRaces, ::testing::Values(1, 2));

io::Task<bool> wait_for_ever(std::atomic<int>& stage) {
    const std::shared_ptr<void> at_the_end(nullptr, [&stage](void*) { stage = 2; });
    for (stage = 1;;) co_await io::wait();
}

io::Task<> call_and_wait(io::Caller& caller, std::atomic<int>& stage, std::shared_ptr<int> carried) {
    auto calling = caller.call<bool>([&stage, carried] { return wait_for_ever(stage); });
    co_await calling;
}

io::Task<> abandon_a_call(io::Caller& caller, std::atomic<int>& stage) {
    const auto carried = std::make_shared<int>();
    io::Fiber fiber(io::Fiber::current().loop());
    fiber.start(call_and_wait(caller, stage, carried));
    while (stage != 1) co_await io::sleep(1ms);
    fiber.cancel();
    // The runner may still be using it.
    EXPECT_EQ(carried.use_count(), 2);
    while (carried.use_count() > 1) co_await io::sleep(1ms);
}

TEST_F(TwoThreads, ACallIsCancelledWithItsCallerAndThenFreed) {
    open(1);
    std::atomic<int> stage{0};
    run_beside([&](io::Caller& caller, StoreReader& /*reader*/) { return abandon_a_call(caller, stage); });
    EXPECT_EQ(stage, 2);
}

}  // namespace
}  // namespace portico::storage
