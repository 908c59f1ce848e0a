// The log seen by key: which of its records count.
#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "index.hpp"
#include "log.hpp"
#include "packer.hpp"

namespace portico::storage {

class Catalog : Pinned {
  public:
    // A key's records at one moment. It stays good for reading, whatever happens to the key later.
    struct Version {
        struct Part {
            Position position = 0;
            std::size_t size = 0;
            friend bool operator==(const Part&, const Part&) = default;
        };
        Part value;
        std::optional<Part> meta;
        friend bool operator==(const Version&, const Version&) = default;
    };

    struct Finding {
        std::optional<Version> version;
        bool was_hit = false;
        // If false, nothing is known.
        bool is_certain = true;
    };

    // It must live while the log's tail moves, and while keys are out of the index that will come back.
    class Reclaiming : Pinned {
      public:
        explicit Reclaiming(Catalog& catalog) : catalog_(catalog) { ++catalog_.reclaim_steps_; }
        ~Reclaiming() {
            catalog_.shared_tail_ = catalog_.log_.tail();
            ++catalog_.reclaim_steps_;
        }

      private:
        Catalog& catalog_;
    };

    // Segments, by their health at the start.
    struct Damage {
        std::size_t rebuilt = 0;
        std::size_t incomplete = 0;
    };

    // Hears the log's history, oldest first. It may use the catalog, which is as it was after that record.
    struct Observer {
        // `is_new` unless it replaces a value.
        std::function<void(const SummaryEntry& entry, bool is_new)> stored;
        std::function<void(std::string_view key)> removed;
    };

    // It is empty until replay().
    explicit Catalog(Log& log) : log_(log) {}

    // Blocks while it reads the log's summaries, and repairs them. A packer is given each of them.
    void replay(const Observer& observer = {}, Packer* packer = nullptr);

    const Damage& damage() const noexcept { return damage_; }
    Index& index() noexcept { return index_; }
    const Index& index() const noexcept { return index_; }

    // Takes note of a record.
    void apply(Fingerprint key, RecordKind kind, Position position, std::size_t size);
    std::optional<Version> find(Fingerprint key) const;
    // The first allows the second.
    void share();
    Finding find_from_any_thread(Fingerprint key) const;
    // Whether the entry is its key's present value.
    bool is_current(const SummaryEntry& entry) const;
    // Forgets the values before `end` without knowing their keys, and returns how many there were.
    std::size_t forget_before(Position end);

  private:
    io::Task<> replay_segments(const Observer& observer, Packer* packer);
    void replay_batch(std::vector<Summary> summaries, const Observer& observer);
    void replay_entry(const SummaryEntry& entry, Fingerprint key, const Observer& observer);
    io::Task<> drop_until(const Segment& incomplete, const Observer& observer);

    Version::Part part_at(const Extent& extent, Position tail) const;
    Version version_at(const Location& location, Position tail) const;

    Log& log_;
    // A copy, since the log's superblock changes under other threads.
    const std::uint64_t ring_size_ = log_.geometry().ring_size();
    // A sequence lock, which is odd during Reclaiming.
    std::atomic<std::uint64_t> reclaim_steps_{0};
    std::atomic<Position> shared_tail_{0};
    Index index_;
    Damage damage_;
    bool is_unreadable_ = false;
};

}  // namespace portico::storage
