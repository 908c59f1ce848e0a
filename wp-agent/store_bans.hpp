// Purges as bans in the store: it records them, judges records by them, and has the store swept for them.
#pragma once

#include <deque>

#include "portico/base/read_write_lock.hpp"
#include "portico/io/fiber.hpp"
#include "portico/proxy/ban_list.hpp"
#include "portico/storage/store.hpp"

namespace portico::wp {

class StoreBans final : storage::BanJudge, Pinned {
  public:
    StoreBans(io::Loop& loop, storage::Store& store);
    ~StoreBans() override;

    bool has_room_for(const proxy::Purge& purge) const { return list_.has_room_for(purge); }
    // Ends when the ban is in force and durable; nothing if the store could not be written. It first waits
    // for a sweep if there are too many bans. What the ban removes is counted in the purge.
    io::Task<std::optional<storage::BanId>> add(proxy::PurgeRef purge);
    // If not, the sweep runs at full speed for a while, since someone is waiting for it.
    bool is_swept(storage::BanId ban);
    io::Task<> wait_for_sweep(storage::BanId ban, Instant deadline = never);
    void report(metrics::Report& report) const;

  private:
    using Number = proxy::BanList::Number;

    // Reading every object takes far longer than reading every key, and must not hold that up.
    struct Sweeper {
        Sweeper(io::Loop& loop, bool reads) : reads_meta(reads), fiber(loop) {}

        bool reads_meta;
        std::deque<Number> bans;
        Instant urgent_until{};
        io::Fiber fiber;
    };

    static constexpr std::size_t max_bytes = 256 * config::mib;

    storage::Verdict judge(std::string_view key, const io::Chain* meta, storage::BanId first) const override;
    void enforced(storage::BanId ban) override;
    void restore(storage::BanId id, std::string_view text);
    Sweeper& sweeper_for(const proxy::Purge& purge) {
        return purge.removes_by_key() ? key_sweeper_ : meta_sweeper_;
    }
    void hand_to_sweeper(Number number);
    io::Task<> keep_recording();
    io::Task<> keep_sweeping(Sweeper& sweeper);

    storage::Store& store_;
    // Held by other threads to read the list, and by this one to change it.
    mutable ReadWriteLock mutex_;
    proxy::BanList list_{max_bytes};
    // The last that was added, that is in the devices' logs, and whose commit failed.
    Number added_ = 0;
    Number recorded_ = 0;
    Number failed_ = 0;
    std::uint64_t sweeps_ = 0;
    io::Signal changed_;
    Sweeper key_sweeper_;
    Sweeper meta_sweeper_;
    io::Fiber recorder_;
};

}  // namespace portico::wp
