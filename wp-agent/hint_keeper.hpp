// Keeps a node's hints in step with its store: it knows whose push each new key is, and rebuilds them when
// they have saturated.
#pragma once

#include <functional>
#include <unordered_map>

#include "portico/cluster/login.hpp"
#include "portico/hints/publisher.hpp"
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

    HintKeeper(const config::Hints& settings, const hints::Hasher& hasher)
        : settings_(settings), hasher_(hasher), publisher_(settings.shape()) {}

    void reconfigure(const config::Hints& settings) { settings_ = settings; }
    hints::Publisher& publisher() noexcept { return publisher_; }
    // It is called each time that hints.update_count changes have gathered.
    void on_enough_changes(std::function<void()> call) { enough_changes_ = std::move(call); }
    void retract(hints::KeyHash key);
    // Runs for as long as the store is open.
    io::Task<> keep_rebuilding(storage::Store& store);
    void report(metrics::Report& report) const;

  private:
    void added(std::string_view key) override;
    void replaced(std::string_view key) override;
    void removed(std::string_view key) override;
    void lost_unnamed_keys() override { has_lost_keys_ = true; }
    void count_changes();

    config::Hints settings_;
    const hints::Hasher& hasher_;
    hints::Publisher publisher_;
    Origins origins_;
    std::function<void()> enough_changes_;
    hints::Label last_batch_ = 0;
    bool rebuilding_ = false;
    bool has_lost_keys_ = false;
};

}  // namespace portico::wp
