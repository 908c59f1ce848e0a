// One store over several devices. Each has a log of its own, and a key is on one of them: where it already
// is, or else where its hash falls, in proportion to their sizes. So a device can be added without moving
// anything.
#pragma once

#include <atomic>
#include <memory>
#include <unordered_map>
#include <vector>

#include "device_watch.hpp"
#include "portico/io/fiber.hpp"
#include "portico/storage/store.hpp"

namespace portico::storage {

class DeviceSet final : public Store, Pinned {
  public:
    using Opener = std::function<std::unique_ptr<LogStore>(std::size_t number, Listener& listener)>;

    // `failed` more could not be opened.
    DeviceSet(std::size_t count, std::size_t failed, const Opener& open, io::Loop& loop, Listener& listener);
    ~DeviceSet() override;

    io::Task<std::optional<Value>> get(std::string_view key) override;
    bool may_contain(std::string_view key) const override;
    io::Task<PutResult> put(std::string_view key, Value value, LocalityGroup group) override;
    io::Task<bool> update_meta(std::string_view key, io::Chain meta) override;
    io::Task<bool> remove(std::string_view key) override;
    io::Task<bool> remove_durably(std::string_view key) override;
    io::Task<bool> finalise_removal(std::string_view key) override;
    io::Task<std::uint64_t> remove_if(KeyPredicate matches) override;
    io::Task<bool> sync() override;
    std::vector<BanLog*> ban_logs() override;
    std::unique_ptr<StoreReader> make_reader(ReadingThread& thread) override;
    void reconfigure(const config::Store& settings, std::uint64_t admission_threshold) override;
    std::uint64_t identity() const override { return members_.front()->identity(); }
    std::uint64_t capacity() const override;
    void report(metrics::Report& report) const override;

  private:
    class Route;
    class Forwarder;
    struct Pin {
        LogStore* member = nullptr;
        std::size_t operations = 0;
    };

    LogStore& home_of(std::uint64_t hash) const;
    LogStore* holder_of(std::string_view key) const;
    io::Task<> remove_duplicates();
    io::Task<> wait_until_sound();

    std::unique_ptr<Forwarder> forwarder_;
    // One that is dropped keeps its place, so that the others' keys keep their homes.
    std::vector<std::unique_ptr<LogStore>> members_;
    std::uint64_t capacity_at_start_ = 0;
    std::size_t failed_at_start_;
    // By hash, for keys that are away from home and have operations under way.
    std::unordered_map<std::uint64_t, Pin> pins_;
    std::atomic<bool> has_duplicates_{false};
    io::Signal duplicates_removed_;
    io::Fiber maintenance_;
    std::optional<DeviceWatch> watch_;
};

}  // namespace portico::storage
