// The log seen by key: which of its records count.
#pragma once

#include <functional>
#include <optional>

#include "index.hpp"
#include "log.hpp"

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

    // Segments, by their health at the start.
    struct Damage {
        std::size_t rebuilt = 0;
        std::size_t incomplete = 0;
    };

    // Blocks while it replays the log's summaries, and repairs them.
    explicit Catalog(Log& log);

    const Damage& damage() const noexcept { return damage_; }
    Index& index() noexcept { return index_; }
    const Index& index() const noexcept { return index_; }

    // Takes note of a record.
    void apply(Fingerprint key, RecordKind kind, Position position, std::size_t size);
    std::optional<Version> find(Fingerprint key) const;
    // Whether the entry is its key's present value.
    bool is_current(const SummaryEntry& entry) const;
    // Forgets the values before `end` without knowing their keys, and returns how many there were.
    std::size_t forget_before(Position end);

    // Oldest first. It must not run while the log changes.
    io::Task<> for_each_value(std::function<void(const SummaryEntry&)> visit);

  private:
    io::Task<> replay();

    Version::Part part_at(const Extent& extent) const;

    Log& log_;
    Index index_;
    Damage damage_;
};

}  // namespace portico::storage
