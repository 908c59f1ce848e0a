// The Store over a Log. A small value may first wait in the locality buffers, where it hides any older one.
// Every change is one record, appended and indexed in a single step, so the log's order is the order of
// effects. Space is reclaimed oldest first, so whatever a record replaced goes before it does.
#pragma once

#include <memory>

#include "ban_places.hpp"
#include "locality_buffers.hpp"
#include "portico/storage/store.hpp"
#include "reader.hpp"
#include "replacement.hpp"
#include "scanner.hpp"

namespace portico::storage {

inline void report_failed_devices(metrics::Report& report, std::size_t count) {
    report.gauge("store.failed_devices", "Devices that have failed, and that the store runs without", count);
}

class LogStore final : public Store, BanLog, Pinned {
  public:
    // The device must be blocking.
    LogStore(std::unique_ptr<Device> device, std::string name, const Superblocks& superblocks, io::Loop& loop,
             Listener& listener, const Tuning& tuning);
    ~LogStore() override;

    io::Task<std::optional<Value>> get(std::string_view key) override;
    bool may_contain(std::string_view key) const override;
    io::Task<PutResult> put(std::string_view key, Value value, LocalityGroup group) override;
    io::Task<bool> update_meta(std::string_view key, io::Chain meta) override;
    io::Task<bool> remove(std::string_view key) override;
    io::Task<bool> remove_durably(std::string_view key) override;
    io::Task<bool> finalise_removal(std::string_view key) override;
    io::Task<std::uint64_t> remove_if(KeyPredicate matches) override;
    io::Task<bool> sync() override;
    std::vector<BanLog*> ban_logs() override {
        return is_dropped() ? std::vector<BanLog*>() : std::vector<BanLog*>{this};
    }
    std::unique_ptr<StoreReader> make_reader(ReadingThread& thread) override;
    void reconfigure(const config::Store& settings, std::uint64_t admission_threshold) override;
    std::uint64_t identity() const override { return log_.identity(); }
    std::uint64_t capacity() const override { return log_.geometry().ring_size(); }
    void report(metrics::Report& report) const override;

    Log& log() noexcept { return log_; }
    // Forgets all that the device holds. Operations that are under way still end.
    void drop();
    bool is_dropped() const noexcept { return log_.abandoned(); }

  private:
    // A place in the one queue that changes go through. It is empty unless the log is short of room.
    class Turn : public ListHook<>, Pinned {
      public:
        Turn(List<Turn>& queue, Fingerprint of);
        ~Turn();
        bool is_first() const noexcept { return &queue_.front() == this; }

        const Fingerprint key;
        // What it waits to append.
        const Record* record = nullptr;

      private:
        List<Turn>& queue_;
        io::Waker& waker_;
    };

    struct Survivor {
        Catalog::Version version;
        Record record;
    };

    Fingerprint fingerprint(std::string_view key) const { return catalog_.index().fingerprint(key); }
    bool holds(Fingerprint key) const { return gathered_.find(key) != nullptr || catalog_.index().find(key); }
    io::Task<> wait_for_room(Turn& turn, const Record& record);
    // It takes the place of anything gathered for the key.
    void append(Fingerprint key, const Record& record);
    void announce_departure(Fingerprint key, std::string_view name);
    void note_unnamed_departures();
    std::uint64_t& final_commit_for(Fingerprint key) {
        return final_commits_[static_cast<std::uint64_t>(key) % final_commits_.size()];
    }
    // With a position, only if that is still where the value is.
    io::Task<bool> erase(std::string_view key, std::optional<Position> position);
    io::Task<> evict_until(Position end);

    // In gathering.cpp. Only the turn that is first touches what has been gathered.
    bool is_worth_gathering(const Record& record) const;
    io::Task<> make_room_to_gather(Turn& turn, const Record& record);
    io::Task<> write_group(Turn& turn, LocalityGroup group);
    io::Task<> write_gathered(Instant arrived_by);
    io::Task<> run_gatherer();
    io::Task<> write_everything();

    // In banning.cpp.
    void set_judge(BanJudge* judge, const Visitor& visit) override;
    io::Task<> ban(BanId id, std::string text) override;
    io::Task<> sweep(SweepOrder order) override;
    io::Task<> lift(BanId id) override;
    // While the store opens.
    void note_stored_ban(const SummaryEntry& entry);
    void note_departed_ban(std::string_view key);
    Verdict::Action action_for(const SummaryEntry& entry) const;
    // Applies the bans to the key's value, if that is still at this position.
    io::Task<> enforce(std::string_view key, Position position);
    io::Task<> erase_banned(std::string_view key, Position position, Verdict verdict);
    // It may alter the survivor, which must then be appended without waiting.
    bool passes_bans(Survivor& survivor);

    // In reclaim.cpp.
    std::uint64_t free_space_at(std::uint32_t percent_full) const {
        return storage::free_space_at(capacity(), percent_full);
    }
    bool must_reclaim(std::uint64_t wanted_free_space) const;
    io::Task<> run_reclaimer();
    io::Task<> reclaim_segment();
    io::Task<std::vector<Survivor>> read_survivors(const std::vector<SummaryEntry>& entries);
    io::Task<std::optional<Survivor>> read_survivor(std::string_view key, Catalog::Version version);
    void evict(std::string_view key);

    std::unique_ptr<Device> device_;
    // Null while the store closes.
    Listener* listener_;
    Tuning tuning_;
    BanPlaces bans_;
    std::map<BanId, std::string> ban_texts_;
    Log log_;
    Catalog catalog_;
    Packer packer_{log_};
    OwnLog own_log_{log_, catalog_};
    Reader reader_;
    LocalityBuffers gathered_;
    // By fingerprint: the count of commits after which no value that has gone can return.
    std::vector<std::uint64_t> final_commits_ = std::vector<std::uint64_t>(16384);
    List<Turn> turns_;

    // While one runs, nothing is carried forward: it would escape behind the purge's end.
    std::size_t purges_ = 0;
    Position forced_tail_ = 0;
    CarryAllowance carry_allowance_;

    std::uint64_t evictions_ = 0;
    std::uint64_t carried_bytes_ = 0;
    std::uint64_t corrupt_records_ = 0;
    std::uint64_t lost_keys_ = 0;
    io::Fiber reclaimer_;
    io::Fiber gatherer_;
    io::Fiber packing_{gatherer_.loop()};
};

}  // namespace portico::storage
