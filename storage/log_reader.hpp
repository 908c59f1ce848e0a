// Another thread's way to read one LogStore. A record never changes where it lies, and its checksum is seeded
// with its position, so a read that loses a race with the log's head fails and cannot give wrong bytes.
#pragma once

#include "ban_places.hpp"
#include "locality_buffers.hpp"
#include "portico/storage/store.hpp"
#include "reader.hpp"

namespace portico::storage {

class LogReader final : public StoreReader, Reader::Source, Pinned {
  public:
    // The store's parts. They must have been shared, and outlive the reader.
    struct Shared {
        const Log& log;
        Catalog& catalog;
        const LocalityBuffers& gathered;
        const BanPlaces& bans;
    };

    // The store's thread must stand still meanwhile. `device` is this thread's way to the log's.
    LogReader(const Shared& shared, std::unique_ptr<Device> device, io::Loop& loop, const Tuning& tuning);

    io::Task<Result> get(std::string_view key) override;
    bool may_contain(std::string_view key) const override;
    void reconfigure(const config::Store& settings) override;
    void report(metrics::Report& report) const override;

  private:
    Catalog::Finding find(Fingerprint key) const;
    // Nothing if the version has been replaced or removed meanwhile.
    std::optional<Verdict> judge(std::string_view key, const io::Chain* meta,
                                 const Catalog::Version& version) const;

    io::Task<std::optional<io::Slice>> read(Position position, std::size_t size) override;
    std::uint64_t seed(Position position) const override { return salt_ + position; }
    bool is_slow() const override { return reads_.device_is_slow(); }
    bool is_current(const SummaryEntry& entry) const override;

    Shared shared_;
    Geometry geometry_;
    std::uint64_t salt_;
    std::unique_ptr<Device> device_;
    ReadScheduler reads_;
    Reader reader_;
};

}  // namespace portico::storage
