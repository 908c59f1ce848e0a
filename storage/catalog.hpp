// The log seen by key: which of its records count, and what they say.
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

    enum class ReadStatus : std::uint8_t { ok, other_key, corrupt, io_error };
    struct ReadResult {
        ReadStatus status = ReadStatus::ok;
        // The value, with its latest meta part.
        Record record;
    };

    // Blocks while it replays the log's summaries, and repairs them.
    explicit Catalog(Log& log);

    Index& index() noexcept { return index_; }
    const Index& index() const noexcept { return index_; }

    // Takes note of a record. Returns whether its key came or went.
    bool apply(Fingerprint key, RecordKind kind, Position position, std::size_t size);
    std::optional<Version> find(Fingerprint key) const;
    // Whether the entry is its key's present value.
    bool is_current(const SummaryEntry& entry) const;
    // Forgets the values before `end` without knowing their keys, and returns how many there were.
    std::size_t forget_before(Position end);

    // The result refers to `key`.
    io::Task<ReadResult> read(std::string_view key, Version version);
    // Oldest first. It must not run while the log changes.
    io::Task<> for_each_value(std::function<void(const SummaryEntry&)> visit);

  private:
    io::Task<> replay();
    io::Task<ReadResult> read_record(std::string_view key, Version::Part part);
    Version::Part part_at(const Extent& extent) const;

    Log& log_;
    Index index_;
};

}  // namespace portico::storage
