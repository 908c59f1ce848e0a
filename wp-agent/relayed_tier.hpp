// The store as a tier for a core that does not own it. It reads by itself, and has the first core make
// changes.
#pragma once

#include <array>

#include "core.hpp"
#include "portico/io/call_channel.hpp"
#include "store_tier.hpp"

namespace portico::wp {

class RelayedTier final : public proxy::Tier, Pinned {
    struct EndChange {
        void operator()(std::uint32_t* count) const noexcept { --*count; }
    };

  public:
    // While one lives, reads of its key follow it to the first core, and so cannot overtake it. It may
    // outlive the tier.
    struct Change {
        std::shared_ptr<void> counts;
        std::unique_ptr<std::uint32_t, EndChange> count;
    };

    struct Dependencies {
        io::Caller& caller;
        // These two are the first core's.
        storage::Store& store;
        StoreTier& tier;
    };

    // The first core must stand still meanwhile. Throws Error.
    RelayedTier(Core& core, const Dependencies& dependencies);

    proxy::Source source() const override { return proxy::Source::disk; }
    std::uint64_t capacity() const override { return capacity_; }
    bool may_hold(proxy::Key key) const override;

    io::Task<std::optional<proxy::Encoded>> load(proxy::Key key) override;
    io::Task<std::vector<proxy::Presence>> locate(proxy::Key key) override;
    io::Task<bool> store(proxy::Key key, proxy::Encoded record) override;
    io::Task<bool> refresh(proxy::Key key, io::Chain meta) override;
    io::Task<> remove(proxy::Key key, proxy::Reach reach) override;

    Change begin_change(hints::KeyHash key);
    void reconfigure(const config::Settings& settings) {
        reader_->reconfigure(store_settings_per_core(settings));
    }
    void report(metrics::Report& report) const;
    // The first core gives 0, so that the counter is there with any number of cores.
    static void report_relayed_reads(metrics::Report& report, std::uint64_t count);

  private:
    using Counts = std::array<std::uint32_t, 8192>;

    std::uint32_t& changes_to(hints::KeyHash key) const { return (*changes_)[key.value % changes_->size()]; }

    io::Caller& caller_;
    StoreTier& first_;
    std::uint64_t capacity_;
    std::unique_ptr<storage::StoreReader> reader_;
    // Under way, by key hash.
    std::shared_ptr<Counts> changes_ = std::make_shared<Counts>();
    std::uint64_t relayed_reads_ = 0;
};

}  // namespace portico::wp
