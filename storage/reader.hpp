// Reads values: from memory if they are hot or were read ahead, and otherwise from the log.
#pragma once

#include "catalog.hpp"
#include "memory_cache.hpp"
#include "portico/metrics/report.hpp"

namespace portico::storage {

class Reader : Pinned {
  public:
    enum class Status : std::uint8_t { ok, other_key, corrupt, io_error };
    struct Result {
        Status status = Status::ok;
        // The value, with its latest meta part.
        Record record;
    };
    // Only what is asked for again is kept in memory, so that a scan cannot empty it.
    enum class Use : std::uint8_t { upkeep, first, repeated };

    // The log, as one thread reads it.
    class Source {
      public:
        virtual ~Source() = default;
        // It may give fewer bytes.
        virtual io::Task<std::optional<io::Slice>> read(Position position, std::size_t size) = 0;
        virtual std::uint64_t seed(Position position) const = 0;
        virtual bool is_slow() const = 0;
        virtual bool is_current(const SummaryEntry& entry) const = 0;
    };

    Reader(Source& source, const Tuning& tuning);

    void reconfigure(const Tuning& tuning);

    // The result refers to `key`.
    io::Task<Result> read(std::string_view key, Catalog::Version version, Use use);
    void report(metrics::Report& report) const;

  private:
    // Reading ahead costs a whole unit, and each record that it saves reading earns half of one.
    static constexpr int credit_unit = 256;
    static constexpr int max_credit = 16 * credit_unit;

    io::Task<Result> read_record(std::string_view key, Catalog::Version::Part part, Use use);
    std::optional<Result> recall(std::string_view key, Position position, Use use);
    std::size_t bytes_to_read_ahead(std::size_t size);
    // Takes the records of one group that follow each other from `position` on.
    void keep_neighbours(io::Slice bytes, Position position, LocalityGroup group);

    Source& source_;
    std::size_t read_ahead_ = 0;
    MemoryCache neighbours_;
    MemoryCache hot_;
    int credit_ = max_credit;
    std::uint64_t memory_hits_ = 0;
    std::uint64_t read_ahead_hits_ = 0;
};

// For the thread that writes the log.
class OwnLog final : public Reader::Source {
  public:
    OwnLog(Log& log, const Catalog& catalog) : log_(log), catalog_(catalog) {}

    io::Task<std::optional<io::Slice>> read(Position position, std::size_t size) override {
        return log_.read(position, size);
    }
    std::uint64_t seed(Position position) const override { return log_.seed(position); }
    bool is_slow() const override { return log_.reads().device_is_slow(); }
    bool is_current(const SummaryEntry& entry) const override { return catalog_.is_current(entry); }

  private:
    Log& log_;
    const Catalog& catalog_;
};

}  // namespace portico::storage
