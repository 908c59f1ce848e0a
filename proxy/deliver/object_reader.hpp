// Reads a range of one version of an object, in order.
//
// Missing bytes are fetched by Range if a strong validator can vouch for them. Otherwise the request is made
// again, and the reader carries on only if the bytes that it has given out hash the same in the new copy.
#pragma once

#include <memory>

#include "proxy/deliver/gap_fetcher.hpp"

struct XXH64_state_s;

namespace portico::proxy {

class ObjectReader : Pinned {
  public:
    // Where the bytes come from: `own_fill` if any do.
    enum class Start : std::uint8_t { stored, shared_fill, own_fill };

    ObjectReader(const DeliveryDependencies& deps, RequestRef request, CachedResponse object);
    ~ObjectReader();

    // `range.end` may be unknown_end.
    void select(http::ByteRange range);
    // For the rest of a range whose beginning the client has had from elsewhere. No other copy can be shown
    // to match that, so only a strong validator makes up for a lost slice.
    void select_rest(http::ByteRange range) {
        select(range);
        digest_.reset();
    }
    // For all the ranges that will be read, after select() for the first. Ends when they can be, so that a
    // response need not begin before then.
    io::Task<Failure> prepare(std::span<const http::ByteRange> ranges, bool defer_to_sibling);
    Start start() const noexcept { return start_; }
    Source source() const noexcept { return source_; }

    // Gives at most `limit` bytes; none at the end, or on a failure.
    io::Task<io::Chain> read(std::size_t limit);
    bool at_end() const noexcept;
    const Failure& failure() const noexcept { return failure_; }

  private:
    struct FreeDigest {
        void operator()(XXH64_state_s* state) const noexcept;
    };

    io::Task<Failure> advance();
    std::uint64_t note_for_read_ahead(std::span<const http::ByteRange> ranges);
    bool is_past_the_object() const noexcept;
    void use(SliceFinder::Place place);
    io::Chain take(std::size_t limit);
    io::Task<Failure> start_over();
    // A new copy of unstated length must end where the client was told, before its last bytes are given out.
    io::Task<Failure> confirm_length();

    const DeliveryDependencies& deps_;
    RequestRef request_;
    CachedResponse object_;
    SliceFinder finder_;
    GapFetcher gaps_;
    std::optional<std::uint64_t> promised_length_;
    http::ByteRange range_;
    std::uint64_t position_ = 0;
    // The bytes from position_ on.
    io::Chain ready_;
    FillLease fill_;
    // The fill of a request that cannot be made again.
    FillLease sole_fill_;
    unsigned restarts_ = 0;
    Start start_ = Start::stored;
    Source source_;
    std::unique_ptr<XXH64_state_s, FreeDigest> digest_;
    Failure failure_;
};

}  // namespace portico::proxy
