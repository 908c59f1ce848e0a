// A disk in memory that takes a random time, fails on demand, and shows what a power cut could leave.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <random>
#include <string>
#include <vector>

#include "portico/io/fiber.hpp"
#include "portico/storage/store.hpp"
#include "storage/device.hpp"

namespace portico::storage {

struct FakeDisk {
    enum class Action { read, write, sync };
    struct Write {
        std::uint64_t offset;
        std::string bytes;
        std::uint64_t number;
    };

    // Each unsynced write is dropped, kept, torn at sectors or garbled, and they land in any order. Only the
    // last is garbled: the one under way when the power went.
    void after_power_cut(std::mt19937& random, std::string& image) const {
        constexpr std::size_t sector = 512;
        image = durable;
        std::vector<const Write*> writes;
        for (const Write& write : unsynced) writes.push_back(&write);
        std::shuffle(writes.begin(), writes.end(), random);
        for (const Write* write : writes) {
            const auto fate = random() % 4;
            for (std::size_t at = 0; fate != 0 && at < write->bytes.size(); at += sector) {
                if (fate != 1 && random() % 2 == 0) continue;
                write->bytes.copy(&image[write->offset + at], sector, at);
                if (fate == 3 && write == writes.back()) image[write->offset + at + random() % sector] ^= 1;
            }
        }
    }

    void load(const std::string& image) {
        contents = image;
        durable = image;
        unsynced.clear();
    }

    std::string contents = std::string(min_store_size, '\0');
    std::string durable = contents;
    std::vector<Write> unsynced;
    std::uint64_t write_count = 0;
    // Their offsets, in the order in which they ended.
    std::vector<std::uint64_t> reads;
    // Unset: 1 to 3 ms.
    std::optional<Duration> latency;
    std::function<bool(Action, std::uint64_t offset)> fails;
    std::function<void()> after_write;
};

class FakeDevice final : public Device {
  public:
    FakeDevice(FakeDisk& disk, unsigned seed) : disk_(disk), random_(seed) {}

    io::Task<int> read(std::uint64_t offset, Buffer target) override {
        const bool ok = co_await begin(FakeDisk::Action::read, offset, target);
        disk_.reads.push_back(offset);
        if (ok) disk_.contents.copy(target.space.data(), target.space.size(), offset);
        co_return ok ? 0 : EIO;
    }

    io::Task<int> write(std::uint64_t offset, Buffer source) override {
        const bool ok = co_await begin(FakeDisk::Action::write, offset, source);
        if (!ok) co_return EIO;
        source.bytes().copy(&disk_.contents[offset], source.space.size());
        disk_.unsynced.push_back({offset, std::string(source.bytes()), disk_.write_count++});
        if (disk_.after_write) disk_.after_write();
        co_await take_time();
        co_return 0;
    }

    // It does not cover writes that begin after it has.
    io::Task<int> sync() override {
        const std::uint64_t earlier = disk_.write_count;
        const bool ok = co_await begin(FakeDisk::Action::sync, 0, Buffer());
        if (!ok) co_return EIO;
        const auto end = std::find_if(disk_.unsynced.begin(), disk_.unsynced.end(),
                                      [&](const auto& write) { return write.number >= earlier; });
        for (auto write = disk_.unsynced.begin(); write != end; ++write)
            write->bytes.copy(&disk_.durable[write->offset], SIZE_MAX);
        disk_.unsynced.erase(disk_.unsynced.begin(), end);
        co_return 0;
    }

    void set_blocking(bool blocking) override { blocking_ = blocking; }

  private:
    io::Task<> take_time() {
        if (!blocking_)
            co_await io::sleep(disk_.latency.value_or(std::chrono::milliseconds(1 + random_() % 3)));
    }

    io::Task<bool> begin(FakeDisk::Action action, std::uint64_t offset, Buffer buffer) {
        // What O_DIRECT demands.
        EXPECT_EQ((offset | buffer.space.size() | reinterpret_cast<std::uintptr_t>(buffer.space.data())) %
                      block_size,
                  0U);
        EXPECT_LE(offset + buffer.space.size(), disk_.contents.size());
        co_await take_time();
        co_return !disk_.fails || !disk_.fails(action, offset);
    }

    FakeDisk& disk_;
    std::mt19937 random_;
    bool blocking_ = true;
};

}  // namespace portico::storage
