// Finds what the cache holds of one version of an object: in a fill, in RAM or in the tier. It asks no
// origin.
#pragma once

#include "proxy/deliver/dependencies.hpp"

namespace portico::proxy {

// What the cache lacks of some ranges.
struct Survey {
    // In order, and not touching, for each range.
    PoolVector<http::ByteRange> missing;
    // Other requests' fills, which are bringing some of the rest.
    PoolVector<FillLease> fills;

    std::uint64_t missing_bytes() const noexcept;
};

class SliceFinder {
  public:
    // Slices beyond so many are looked for only when the reader comes to them.
    static constexpr std::uint64_t max_surveyed_slices = 16384;

    // Bytes or a fill, unless the byte is not held.
    struct Place {
        io::Chain bytes;
        FillLease fill;
        Source source = Source::ram;

        explicit operator bool() const noexcept { return !bytes.empty() || fill; }
    };

    SliceFinder(const DeliveryDependencies& deps, RequestRef request, RecordRef head)
        : deps_(&deps), request_(std::move(request)), head_(std::move(head)) {}

    // For the byte at `range.begin`.
    io::Task<Place> find(http::ByteRange range);
    // Starts loading the slices that follow the one at `range.begin`.
    void read_ahead(http::ByteRange range);
    // Adds to `result`. A whole slice counts as held on its hint's word; a partial one is loaded to see what
    // it has.
    io::Task<> survey(http::ByteRange range, Survey& result);

  private:
    // Partial slices that are loaded for one survey. Further ones count as missing.
    static constexpr std::size_t max_probes = 8;
    // Those that are kept for the reader.
    static constexpr std::size_t max_kept_probes = 2;

    // A slice that is here, or is being loaded.
    struct Probe {
        std::uint64_t index = 0;
        Ref<Load> load;
        RecordRef record;
    };

    Place find_here(http::ByteRange range, Key key) const;
    Place place_in(const Record* slice, http::ByteRange range, Source source) const;
    const Record* kept_probe(std::uint64_t index) const;
    void keep_probe(std::uint64_t index, const RecordRef& slice);
    void append_runs(const Probe& probe, PoolVector<http::ByteRange>& held) const;
    void leave_out_fills(http::ByteRange& run, Survey& result) const;
    bool fits(const Record& slice, std::uint64_t index) const;
    OwnedKey key_of(std::uint64_t index) const;
    Ref<Load> load(Key key) const;

    const DeliveryDependencies* deps_;
    RequestRef request_;
    RecordRef head_;
    // Whole slices, in order and without gaps.
    PoolVector<Probe> ahead_;
    PoolVector<Probe> partial_;
    // The last slice whose hint proved false.
    std::optional<std::uint64_t> absent_;
};

}  // namespace portico::proxy
