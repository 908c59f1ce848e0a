// Reads a range of one version of an object, in order.
//
// A lost slice is fetched by Range if a strong validator can vouch for it. Otherwise the whole object is
// fetched again, and the reader carries on only if the bytes that it has given out hash the same in the new
// copy.
#pragma once

#include <memory>

#include "proxy/deliver/slice_finder.hpp"

struct XXH64_state_s;

namespace portico::proxy {

class ObjectReader : Pinned {
  public:
    // Where the first bytes were found.
    enum class Start : std::uint8_t { stored, shared_fill, own_fill };

    ObjectReader(const DeliveryDependencies& deps, RequestRef request, CachedResponse object);

    // `range.end` may be unknown_end.
    void select(http::ByteRange range);
    // For the rest of a range whose beginning the client has had from elsewhere. No other copy can be shown
    // to match that, so only a strong validator makes up for a lost slice.
    void select_rest(http::ByteRange range) {
        select(range);
        digest_.reset();
    }
    // Ends when the range can begin to be read, so that a response need not begin before then.
    io::Task<Failure> prepare(bool defer_to_sibling);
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

    io::Task<Failure> advance(bool only_until_flowing, bool defer_to_sibling);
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
    std::optional<std::uint64_t> promised_length_;
    http::ByteRange range_;
    std::uint64_t position_ = 0;
    // The bytes from position_ on.
    io::Chain ready_;
    FillLease fill_;
    bool ranges_work_ = false;
    // Fills that failed since the reader last finished a slice.
    unsigned failed_fills_ = 0;
    unsigned restarts_ = 0;
    Start start_ = Start::stored;
    Source source_;
    std::unique_ptr<XXH64_state_s, FreeDigest> digest_;
    Failure failure_;
};

}  // namespace portico::proxy
