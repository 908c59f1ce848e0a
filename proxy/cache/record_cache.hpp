// One view of everywhere that a record can be: RAM, the push queue and the tier.
#pragma once

#include <memory>
#include <vector>

#include "portico/config/settings.hpp"
#include "proxy/cache/in_flight_table.hpp"
#include "proxy/cache/push_queue.hpp"
#include "proxy/cache/ram_cache.hpp"

namespace portico::proxy {

// Tells its owner whether a URL has been invalidated or purged since the watch began. What was fetched under
// a spoiled watch may be older than that, and is neither stored nor given to later requests.
struct InvalidationWatch : ListHook<> {
    Key url;
    bool spoiled = false;
    // Those that the cache had seen when the watch began. A response's tags are not known until it arrives.
    std::uint64_t tag_purges = 0;
    // The head that its owner is validating or holding back.
    std::optional<hints::KeyHash> head;
    // A later response has replaced that head or ruled it out.
    bool overtaken = false;
    // Its owner has removed a record that the origin had moved on from.
    bool has_retired = false;

    void intend_to_store(Key key) noexcept {
        head = key.hash;
        overtaken = false;
    }
    bool may_store_head() const noexcept { return !spoiled && !overtaken; }
};

// A record being read from the tier, for any number of readers.
struct Load : ListHook<>, Counted<Load> {
    OwnedKey key;
    bool done = false;
    // Null if the tier did not have it, or if the key has changed since the load began.
    RecordRef record;
    bool superseded = false;
    // A node has asked for it to be kept in RAM.
    bool hot = false;
    // Runs of a partial slice that wait to be joined to the tier's. `record` will have them too.
    RecordRef added;
    hints::KeyHash url;
    // Purges that the tier may have had after it answered, and that the key alone does not settle.
    PoolVector<PurgeRef> purges;
    io::Signal finished;
};

// cache.max_object_size as a number to compare with.
inline std::uint64_t size_limit(const config::Settings& settings) {
    return settings.cache.max_object_size == 0 ? UINT64_MAX : settings.cache.max_object_size;
}

class RecordCache : Pinned {
  public:
    struct Limits {
        Limits(const config::Settings& settings, std::size_t cores);

        config::RamCache ram;
        std::uint64_t push_queue_size;
        bool gateway;
    };

    RecordCache(io::Loop& loop, Tier& tier, const hints::Hasher& hasher, Siblings* siblings,
                const Limits& limits);
    // Ends when RAM has shrunk to its new size.
    io::Task<> adopt(Limits limits);

    // In RAM or waiting to be pushed. Valid until the fiber next waits.
    const Record* find(Key key);
    // Anywhere, and without counting as a use.
    bool may_hold(Key key) const {
        return ram_.guess(key.hash) != nullptr || pushes_.find(key) || tier_.may_hold(key);
    }
    // For a key that find() did not have. Null if the tier is not worth asking. `object_size` is that of a
    // slice's object.
    Ref<Load> load(Key key, std::uint64_t object_size = 0);

    // False if the record is neither in RAM nor on its way to the tier. A partial slice is joined to what is
    // held of that slice.
    bool store(const InvalidationWatch& watch, const RecordRef& record, PushKind kind,
               std::uint64_t object_size);
    void remove(Key key, Reach reach);
    // From RAM only.
    void forget(Key key);

    // Does nothing if the watch has begun already.
    void begin(InvalidationWatch& watch, Key url);
    // For a response that has just arrived under `newest`, and that decides what the key holds.
    void overtake(const InvalidationWatch& newest, Key url, Key head);
    void invalidate(Key url, Reach reach);
    // For a record that the origin has moved on from. Other cores and accelerators may have it too.
    void retire(InvalidationWatch& newest, Key url, Key key);
    // After an unsafe request, whose watch is `own`. Ends when no other core or accelerator would serve the
    // URL.
    io::Task<> invalidate_everywhere(InvalidationWatch& own, OwnedKey url);
    void announce_replacement(Key key);
    // The other core that is fetching the URL, if any.
    std::optional<std::size_t> claimant(hints::KeyHash url) const {
        return siblings_ != nullptr ? siblings_->claimant(url) : std::nullopt;
    }
    Claim claim(hints::KeyHash url) { return {siblings_, url}; }

    // In purging.cpp, and as in Engine.
    io::Task<> begin_purge(PurgeRef purge);
    void end_purge(const Purge& purge);
    io::Task<> wait_for_sweep();
    // Whether one of the record's tags may have been purged since the watch began.
    bool has_purged_tag(const InvalidationWatch& watch, const Record& record) const {
        return watch.tag_purges != tag_purges_ && last_tag_purge(record) > watch.tag_purges;
    }

    // The size of the largest object that can be kept whole.
    std::uint64_t largest_object() const;
    std::uint64_t largest_object(const config::Settings& settings) const {
        return std::min(largest_object(), size_limit(settings));
    }
    bool suits_ram(std::uint64_t object_size) const {
        return object_size <= largest_in_ram() && limits_.ram.size > 0;
    }
    bool tier_may_hold(Key key) const { return tier_.may_hold(key) && !hidden(key); }
    Source tier_source() const { return tier_.source(); }
    std::uint64_t memory() const noexcept { return ram_.used() + pushes_.used(); }
    const hints::Hasher& hasher() const noexcept { return hasher_; }
    // Unique, and unpredictable to clients and origins.
    std::uint64_t next_id();
    Tier& tier() noexcept { return tier_; }
    RamCache& ram() noexcept { return ram_; }
    void prefetch_hint(hints::KeyHash hash) const { tier_.prefetch(hash); }
    PushQueue& pushes() noexcept { return pushes_; }
    void report(metrics::Report& report) const;

  private:
    // Whether a record goes into RAM without a node's say.
    bool admits_any() const {
        return limits_.ram.admit == config::RamAdmission::all || tier_.source() == Source::disk ||
               tier_.capacity() == 0;
    }
    std::uint64_t largest_in_ram() const { return std::min(limits_.ram.max_object_size, limits_.ram.size); }
    bool keep(hints::KeyHash url, const RecordRef& record, PushKind kind, std::uint64_t object_size);
    bool add_to_slice(hints::KeyHash url, const RecordRef& part, std::uint64_t object_size);
    // `slice` is the part at first, and then all that is held. `held` may be null.
    bool keep_joined(hints::KeyHash url, const Record* held, RecordRef& slice, std::uint64_t object_size);
    void supersede_loads(Key key);
    io::Task<> announce_once_removed(OwnedKey key);
    bool hidden(Key key) const;
    void spoil_work_under_way(const PurgeRef& purge, hints::KeyHash text);
    void apply_purges(Load& load);
    std::uint64_t last_tag_purge(const Record& record) const;
    io::Task<> keep_sweeping();
    io::Task<> run(Ref<Load> load, std::uint64_t object_size);

    Tier& tier_;
    const hints::Hasher& hasher_;
    Siblings* siblings_;
    Limits limits_;
    RamCache ram_;
    PushQueue pushes_;
    InFlightTable<InvalidationWatch> watches_;
    InFlightTable<Load> loads_;
    // Those that have begun and not ended.
    std::vector<PurgeRef> purges_;
    std::uint64_t tag_purges_ = 0;
    // By the hash of a tag, what that count was after its last purge. Sharing a place only loses a response.
    std::vector<std::uint64_t> last_tag_purges_;
    std::size_t sweep_waiters_ = 0;
    io::Signal swept_;
    std::uint64_t unreadable_ = 0;
    std::array<std::uint64_t, 2> id_state_;
    io::FiberGroup loaders_;
    io::FiberGroup announcers_;
    io::Fiber sweeper_;
};

}  // namespace portico::proxy
