// The store as a place for the proxy's records.
#pragma once

#include <array>

#include "portico/proxy/purge.hpp"
#include "portico/proxy/tier.hpp"
#include "store_bans.hpp"

namespace portico::wp {

class StoreTier final : public proxy::Tier {
  public:
    struct Purged {
        // If not, a restart may undo it.
        bool is_durable = true;
        // It has yet to count what it covers.
        std::optional<storage::BanId> ban;
    };

    StoreTier(io::Loop& loop, storage::Store& store, const hints::Hasher& hasher)
        : store_(store), hasher_(hasher), bans_(loop, store) {}

    proxy::Source source() const override { return proxy::Source::disk; }
    std::uint64_t capacity() const override { return store_.capacity(); }
    bool may_hold(proxy::Key key) const override { return store_.may_contain(key.text); }

    io::Task<std::optional<proxy::Encoded>> load(proxy::Key key) override;
    io::Task<std::vector<proxy::Presence>> locate(proxy::Key key) override;
    io::Task<bool> store(proxy::Key key, proxy::Encoded record) override;
    io::Task<bool> refresh(proxy::Key key, io::Chain meta) override;
    io::Task<> remove(proxy::Key key, proxy::Reach reach) override;

    // Ends when the purge is in force. It counts in the purge.
    io::Task<Purged> purge(proxy::PurgeRef purge);
    StoreBans& bans() noexcept { return bans_; }
    const StoreBans& bans() const noexcept { return bans_; }
    io::Task<bool> finalise_removal(proxy::Key key) { return store_.finalise_removal(key.text); }
    io::Task<bool> sync() { return store_.sync(); }

  private:
    io::Task<bool> purge_url(const proxy::Purge& purge);
    io::Task<bool> remove_slices(const proxy::Purge& purge, const proxy::ObjectInfo& head);
    std::uint32_t& writes_to(proxy::Key key) { return writes_[key.hash.value % writes_.size()]; }

    storage::Store& store_;
    const hints::Hasher& hasher_;
    StoreBans bans_;
    // By key hash. A refresh reads and then writes, and must notice a new body in between.
    std::array<std::uint32_t, 4096> writes_{};
};

}  // namespace portico::wp
