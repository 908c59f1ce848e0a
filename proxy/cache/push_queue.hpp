// Changes on their way to the tier. Each key has one change in flight and at most one waiting, so the tier
// sees a key's changes in order; and until it has, the queue is the truth about that key.
#pragma once

#include <cstdint>

#include "portico/io/fiber.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/tier.hpp"
#include "proxy/cache/claim.hpp"

namespace portico::proxy {

enum class PushKind : std::uint8_t { whole, head_only, copy };

class PushQueue : Pinned {
  public:
    static constexpr std::size_t max_changes = 65536;

    PushQueue(io::Loop& loop, Tier& tier, std::uint64_t size) : tier_(tier), size_(size), pushers_(loop) {}

    // What is queued already stays.
    void resize(std::uint64_t size) noexcept { size_ = size; }

    // Nothing if no change is queued for the key; a null record if it is being removed.
    std::optional<const Record*> find(Key key) const;

    // If there is no room the record is dropped, the tier's older one is removed, and this gives false.
    bool push(RecordRef record, PushKind kind, Claim claim);
    // Never dropped: callers wait for room first where they can.
    void remove(Key key, Reach reach);
    io::Task<> wait_for_room();

    // Turns the pushes that the purge covers into removals, unless it is soft, and shows each record to
    // `visit`. The task ends when none of them is in flight.
    io::Task<> withdraw(const Purge& purge, const std::function<void(const Record&)>& visit);
    // Ends when the tier has had the key's changes so far.
    io::Task<> wait_for(Key key);
    io::Task<> flush(Instant deadline);

    std::uint64_t used() const noexcept { return used_; }
    void report(metrics::Report& report) const;

  private:
    struct Entry : Counted<Entry> {
        OwnedKey key;
        RecordRef record;
        std::size_t memory = 0;
        PushKind kind = PushKind::whole;
        Reach reach = Reach::where_hinted;
        Claim claim;
        // The latest change has not been sent yet.
        bool waiting = false;
        RecordRef in_flight;
        // How many changes it has had, and after which of them the tier was last up to date.
        std::uint64_t changes = 0;
        std::uint64_t delivered = 0;
    };

    Entry& change(Key key, RecordRef record);
    // Each with the change to wait for. Later ones might never cease.
    using Awaited = PoolVector<std::pair<Ref<Entry>, std::uint64_t>>;
    io::Task<> wait_for(Awaited awaited);
    io::Task<> deliver(Ref<Entry> entry);
    io::Task<> send(RecordRef record, PushKind kind);

    Tier& tier_;
    std::uint64_t size_;
    std::uint64_t used_ = 0;
    KeyMap<Ref<Entry>> entries_;
    io::Signal progress_;
    std::uint64_t pushed_ = 0;
    std::uint64_t pushed_bytes_ = 0;
    std::uint64_t refreshed_ = 0;
    std::uint64_t dropped_ = 0;
    std::uint64_t failed_ = 0;
    io::FiberGroup pushers_;
};

}  // namespace portico::proxy
