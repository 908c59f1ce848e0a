// Asks the origin for the runs of bytes that one response needs and the cache lacks.
//
// The requests are made before the response begins. So if the origin has another version, or will not serve a
// range, nothing has been sent yet, and the client's own request can take their place.
#pragma once

#include <span>

#include "proxy/deliver/slice_finder.hpp"

namespace portico::proxy {

// Whether what is missing may be asked for in requests of the cache's own.
bool may_fetch_gaps(const RequestContext& request, const Record& head);

class GapFetcher {
  public:
    // Requests for one response. With more gaps than this, short runs between them are fetched again.
    static constexpr std::size_t max_requests = 8;

    GapFetcher(const DeliveryDependencies& deps, RequestRef request)
        : deps_(deps), request_(std::move(request)) {}

    // Ends when every byte of the ranges is held or on its way. Fails with cause::not_held if the client's
    // own request would do as well, or is the only way. `read_ahead` may be added to a gap at the end of a
    // lone range.
    io::Task<Failure> open(SliceFinder& finder, const RecordRef& head,
                           std::span<const http::ByteRange> ranges, std::uint64_t read_ahead,
                           bool defer_to_sibling);
    // Of those that it has started or found.
    FillLease fill_with(std::uint64_t offset) const;
    bool has_asked() const noexcept { return has_asked_; }

    // In mid-response, for a byte that was thought to be held or on its way. It waits after a refusal, and
    // gives up after a few tries without progress. `ended` is the fill that was read before, if any.
    io::Task<Failure> resume(SliceFinder& finder, const RecordRef& head, http::ByteRange rest,
                             FillLease ended);
    // The reader has finished a slice.
    void note_progress(std::uint64_t position);

  private:
    io::Task<Failure> ask_for(const RecordRef& head, const Survey& survey,
                              std::span<const http::ByteRange> ranges, bool defer_to_sibling);

    const DeliveryDependencies& deps_;
    RequestRef request_;
    // They are held so that they go on.
    PoolVector<FillLease> fills_;
    unsigned tries_ = 0;
    unsigned failures_ = 0;
    bool has_asked_ = false;
    bool refuses_ranges_ = false;
};

}  // namespace portico::proxy
