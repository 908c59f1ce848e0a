// Another thread's way to read a DeviceSet: a key is on at most one of its devices.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include "portico/storage/store.hpp"

namespace portico::storage {

class SetReader final : public StoreReader {
  public:
    using Members = std::vector<std::unique_ptr<StoreReader>>;

    // `has_duplicates` is set while a crash's second copies of keys are being removed.
    SetReader(Members members, const std::atomic<bool>& has_duplicates)
        : members_(std::move(members)), has_duplicates_(has_duplicates) {}

    io::Task<Result> get(std::string_view key) override {
        if (has_duplicates_) co_return Result{.is_certain = false};
        for (const auto& member : members_) {
            Result result = co_await member->get(key);
            if (result.value || !result.is_certain) co_return result;
        }
        co_return Result{};
    }
    bool may_contain(std::string_view key) const override {
        return std::ranges::any_of(members_, [key](const auto& member) { return member->may_contain(key); });
    }
    void reconfigure(const config::Store& settings) override {
        for (const auto& member : members_) member->reconfigure(settings);
    }
    void report(metrics::Report& report) const override {
        for (const auto& member : members_) member->report(report);
    }

  private:
    Members members_;
    const std::atomic<bool>& has_duplicates_;
};

}  // namespace portico::storage
