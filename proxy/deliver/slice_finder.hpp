// Finds the slices of one version of an object for one reader, a few ahead of it: in a fill, in RAM, in the
// tier, or else at the origin.
#pragma once

#include "proxy/deliver/dependencies.hpp"

namespace portico::proxy {

class SliceFinder {
  public:
    // A record or a fill, unless the slice cannot be had.
    struct Place {
        RecordRef record;
        FillLease fill;
        Source source = Source::ram;
        // This reader started the fill.
        bool fetched = false;
        Failure failure;
    };

    SliceFinder(const DeliveryDependencies& deps, RequestRef request, RecordRef head)
        : deps_(&deps), request_(std::move(request)), head_(std::move(head)) {}

    // For the byte at `range.begin`. With `defer_to_sibling`, fails rather than fetch what a sibling may be
    // fetching.
    io::Task<Place> find(http::ByteRange range, bool defer_to_sibling);
    // Starts on the slices that follow the one at `range.begin`. Only an origin that is known to serve ranges
    // is asked: another would send the whole object for each.
    void read_ahead(http::ByteRange range, bool ranges_work);

  private:
    struct Prefetch {
        std::uint64_t index = 0;
        Place place;
        Ref<Load> load;
    };

    Place find_here(std::uint64_t offset, Key key) const;
    Prefetch prefetch_slice(std::uint64_t offset) const;
    bool can_fetch() const;
    bool fits(const Record& slice, std::uint64_t index) const;
    OwnedKey key_of(std::uint64_t index) const;

    const DeliveryDependencies* deps_;
    RequestRef request_;
    RecordRef head_;
    // In order, without gaps.
    PoolVector<Prefetch> ahead_;
};

}  // namespace portico::proxy
