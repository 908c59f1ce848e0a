// Keeps a node's hints in step with its store: it knows whose push each new key is, and rebuilds them when
// they have saturated or have to grow.
#pragma once

#include <deque>
#include <functional>
#include <unordered_map>

#include "portico/cluster/login.hpp"
#include "portico/hints/publisher.hpp"
#include "portico/hints/sizing.hpp"
#include "portico/io/fiber.hpp"
#include "portico/storage/store.hpp"

namespace portico::wp {

// A session has one feed.
hints::Subscriber subscriber_of(cluster::Session session);

class HintKeeper final : public storage::Listener, Pinned {
    using Origins =
        std::unordered_map<std::uint64_t, hints::Origin, std::hash<std::uint64_t>, std::equal_to<>,
                           PoolAllocator<std::pair<const std::uint64_t, hints::Origin>>>;

  public:
    // While it lives, a record is being stored whose sender has set the hint.
    class Push : Pinned {
      public:
        Push(HintKeeper& keeper, hints::KeyHash key, hints::Origin origin) : keeper_(keeper), key_(key) {
            keeper_.origins_[key.value] = origin;
        }
        ~Push() { keeper_.origins_.erase(key_.value); }

      private:
        HintKeeper& keeper_;
        hints::KeyHash key_;
    };

    HintKeeper(const config::Hints& settings, const hints::Hasher& hasher);

    // Call it once, before the hints are used. Unless hints.size is set, this sizes and fills them.
    void finish_opening(const storage::Store& store);
    void reconfigure(const config::Hints& settings) { settings_ = settings; }
    hints::Publisher& publisher() noexcept { return publisher_; }
    // It is called each time that hints.update_count changes have gathered.
    void on_enough_changes(std::function<void()> call) { enough_changes_ = std::move(call); }
    void retract(hints::KeyHash key);
    // Runs for as long as the store is open.
    io::Task<> keep_rebuilding(storage::Store& store);
    void report(metrics::Report& report) const;

  private:
    // The size follows from the number of keys, so the store's history waits here while it opens. That is at
    // most two entries of 8 bytes for each record in its log.
    struct Opening {
        void note(hints::KeyHash key, bool is_removal) {
            keys.push_back(key);
            removals.push_back(is_removal);
        }

        std::deque<hints::KeyHash> keys;
        std::vector<bool> removals;
    };

    io::Task<> rebuild(storage::Store& store, hints::Shape shape);
    hints::Shape wanted_shape() const;
    void warn_if_crowded();
    void added(std::string_view key) override;
    void replaced(std::string_view key) override;
    void removed(std::string_view key) override;
    void lost_unnamed_keys() override { has_lost_keys_ = true; }
    void count_changes();

    config::Hints settings_;
    const hints::Hasher& hasher_;
    hints::Publisher publisher_;
    std::optional<Opening> opening_;
    // Rebuilt hints may count some keys twice, so their count is used only after a device has failed.
    std::uint64_t keys_ = 0;
    Origins origins_;
    std::function<void()> enough_changes_;
    hints::Label last_batch_ = 0;
    bool rebuilding_ = false;
    bool has_lost_keys_ = false;
    std::uint64_t rebuilds_ = 0;
    hints::CrowdingAlarm crowding_;
};

}  // namespace portico::wp
