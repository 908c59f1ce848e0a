// The Store over a Log. Every change is one record, appended and indexed in a single step, so the log's order
// is the order of effects. Space is reclaimed oldest first, so whatever a record replaced goes before it
// does.
#pragma once

#include <memory>

#include "catalog.hpp"
#include "portico/storage/store.hpp"
#include "segment.hpp"

namespace portico::storage {

class LogStore final : public Store, Pinned {
  public:
    // The device must be blocking.
    LogStore(std::unique_ptr<Device> device, std::string name, const Superblocks& superblocks, io::Loop& loop,
             Listener& listener);
    ~LogStore() override;

    io::Task<std::optional<Value>> get(std::string_view key) override;
    bool may_contain(std::string_view key) const override;
    io::Task<PutResult> put(std::string_view key, Value value, LocalityGroup group) override;
    io::Task<bool> update_meta(std::string_view key, io::Chain meta) override;
    io::Task<bool> remove(std::string_view key) override;
    io::Task<std::uint64_t> remove_if(KeyPredicate matches) override;
    io::Task<bool> sync() override { return log_.sync(); }
    std::uint64_t identity() const override { return log_.identity(); }
    std::uint64_t capacity() const override { return log_.geometry().ring_size(); }
    void report(metrics::Report& report) const override;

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
    io::Task<> wait_for_room(Turn& turn, const Record& record);
    void append(Fingerprint key, const Record& record);
    // With a position, only if that is still where the value is.
    io::Task<bool> erase(std::string_view key, std::optional<Position> position);
    io::Task<> evict_until(Position end);

    // In reclaim.cpp.
    std::uint64_t low_watermark() const;
    bool must_reclaim(std::uint64_t wanted_free_space) const;
    io::Task<> run_reclaimer();
    io::Task<> reclaim_segment();
    io::Task<std::vector<Survivor>> read_survivors(const std::vector<SummaryEntry>& entries);
    void evict(std::string_view key);

    std::unique_ptr<Device> device_;
    Listener& listener_;
    Log log_;
    Catalog catalog_;
    List<Turn> turns_;

    // While one runs, nothing is carried forward: it would escape behind the purge's end.
    std::size_t purges_ = 0;
    Position forced_tail_ = 0;
    std::uint64_t carry_allowance_ = 0;

    std::uint64_t evictions_ = 0;
    std::uint64_t carried_bytes_ = 0;
    std::uint64_t corrupt_records_ = 0;
    std::uint64_t lost_keys_ = 0;
    io::Fiber reclaimer_;
};

}  // namespace portico::storage
