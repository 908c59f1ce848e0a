// A store with plain calls in place of tasks, and a listener that checks what it is told.
#pragma once

#include <gtest/gtest.h>

#include <map>
#include <set>

#include "fake_disk.hpp"
#include "storage/log_store.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::storage {

using config::kib;
using config::mib;

// Bodies are cut from one random text, so they are cheap to keep and to compare.
inline std::string_view body_of(std::size_t seed, std::size_t size) {
    static const std::string text = [] {
        std::mt19937_64 random(1);
        std::string bytes;
        while (bytes.size() < 6 * mib) bytes += bytes_of(random());
        return bytes;
    }();
    return std::string_view(text).substr(seed * 7919 % mib, size);
}

inline bool holds(const io::Chain& chain, std::string_view expected) {
    for (const io::Slice& slice : chain) {
        if (!expected.starts_with(slice.bytes)) return false;
        expected.remove_prefix(slice.bytes.size());
    }
    return expected.empty();
}

struct Object {
    std::string meta;
    std::string_view body;

    Value value() const { return {io::Chain(meta), io::Chain(body)}; }
    bool is(const Value& other) const { return holds(other.meta, meta) && holds(other.body, body); }
};

inline Object object(std::size_t seed, std::size_t size = 5000) {
    return {"meta " + std::to_string(seed), body_of(seed, size)};
}

inline std::string key_of(std::size_t number) {
    return "http://example.com/" + std::to_string(number);
}

class Harness : public Listener {
  public:
    void added(std::string_view key) override { EXPECT_TRUE(keys.emplace(key).second) << key; }
    void removed(std::string_view key) override {
        EXPECT_EQ(keys.erase(std::string(key)), 1U) << key;
        if (on_removed) on_removed(std::string(key));
    }

    template <typename T>
    T run(io::Task<T> task) {
        std::optional<T> result;
        run_task(keep(std::move(task), result));
        return std::move(result).value();
    }

    PutResult put(std::string_view key, const Object& what) {
        return run(store->put(key, what.value(), group_of(key)));
    }
    // Two origins, by the key's last character.
    static LocalityGroup group_of(std::string_view key) {
        return LocalityGroup(key.empty() ? 0 : 1 + key.back() % 2);
    }
    bool has(std::string_view key, const Object& expected) {
        const auto value = run(store->get(key));
        EXPECT_TRUE(!value || expected.is(*value)) << "wrong value for " << key;
        return value.has_value();
    }
    bool lacks(std::string_view key) { return !run(store->get(key)); }

    // Puts or counts object(n, size) under key_of(n), for n from `first` up to `end`.
    void fill(std::size_t first, std::size_t end, std::size_t size = 5000) {
        for (std::size_t n = first; n < end; ++n)
            ASSERT_EQ(put(key_of(n), object(n, size)), PutResult::stored);
    }
    std::size_t count(std::size_t first, std::size_t end, std::size_t size = 5000) {
        std::size_t found = 0;
        for (std::size_t n = first; n < end; ++n) found += has(key_of(n), object(n, size)) ? 1 : 0;
        return found;
    }

    std::uint64_t metric(const std::string& name) const {
        metrics::Report report;
        store->report(report);
        return report.value("store." + name);
    }

    void close() {
        store.reset();
        keys.clear();
    }

    std::set<std::string> keys;
    std::function<void(const std::string&)> on_removed;
    std::unique_ptr<Store> store;

  private:
    virtual void run_task(io::Task<> task) = 0;

    template <typename T>
    static io::Task<> keep(io::Task<T> task, std::optional<T>& result) {
        result.emplace(co_await task);
    }
};

class FakeStore : public Harness {
  public:
    FakeStore() { open(); }
    ~FakeStore() override {
        disk.after_write = nullptr;
        disk.fails = nullptr;
        close();
    }

    void open() {
        close();
        auto device = std::make_unique<FakeDevice>(disk, ++openings_);
        auto superblocks = Superblocks::read(*device, "fake");
        if (!superblocks) superblocks = Superblocks::create(*device, "fake", disk.contents.size(), {1});
        store = std::make_unique<LogStore>(std::move(device), "fake", *superblocks, loop, *this, tuning);
    }

    void open_with_every_technique() {
        tuning = Tuning::from({.memory_cache = mib}, 0);
        open();
    }

    // Tests go through hundreds of disks, so these two reuse their memory.
    void open(const std::string& image) {
        close();
        disk.load(image);
        open();
    }

    void open_after_power_cut(const FakeDisk& of, std::mt19937& random) {
        of.after_power_cut(random, crash_image_);
        open(crash_image_);
    }

    const Geometry geometry = Geometry::for_file_size(min_store_size);
    io::Loop loop;
    FakeDisk disk;
    // From the next open() on.
    Tuning tuning;

  private:
    void run_task(io::Task<> task) override {
        io::Fiber fiber(loop);
        fiber.start(std::move(task));
        ASSERT_TRUE(testing::run_until(loop, 1h, [&] { return !fiber.running(); }));
    }

    unsigned openings_ = 0;
    std::string crash_image_;
};

}  // namespace portico::storage
