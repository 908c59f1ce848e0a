// Finds the slices of one version of an object for one reader, a few ahead of it: in a fill, in RAM, in the
// tier, or else at the origin.
#pragma once

#include "lookup.hpp"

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

    SliceFinder(Context& context, QueryRef query, RecordRef head)
        : context_(&context), query_(std::move(query)), head_(std::move(head)) {}

    // For the byte at `range.begin`. With `defer_to_sibling`, fails rather than fetch what a sibling may be
    // fetching.
    io::Task<Place> find(http::ByteRange range, bool defer_to_sibling);
    // Starts on the slices that follow the one at `range.begin`. Only an origin that is known to serve ranges
    // is asked: another would send the whole object for each.
    void read_ahead(http::ByteRange range, bool ranges_work);

  private:
    struct Prospect {
        std::uint64_t index = 0;
        Place place;
        Ref<Load> load;
    };

    Place find_here(std::uint64_t offset, Key key) const;
    Prospect prospect(std::uint64_t offset) const;
    bool can_fetch() const;
    bool fits(const Record& slice, std::uint64_t index) const;
    OwnedKey key_of(std::uint64_t index) const;

    Context* context_;
    QueryRef query_;
    RecordRef head_;
    // In order, without gaps.
    PoolVector<Prospect> ahead_;
};

}  // namespace portico::proxy
