// A response body on its way from the origin into the cache. It runs in a fiber of its own, keeps pace with
// its fastest reader, and holds only a window of a few slices: a reader that falls behind finds the earlier
// ones in the cache.
#pragma once

#include <cstdint>

#include "portico/proxy/handoff.hpp"
#include "proxy/policy/overload_manager.hpp"
#include "proxy/upstream/upstream_request.hpp"

namespace portico::proxy {

inline constexpr std::uint64_t unknown_end = UINT64_MAX;

class FillLease;

// All of it outlives the fills.
struct FillDependencies {
    RecordCache& cache;
    Connector& connector;
    const OverloadManager& overload;
    // Null if nothing is handed off.
    const Handoff* handoff;
};

class Fill : public Counted<Fill>, public ListHook<>, Pinned {
  public:
    struct Plan {
        // Always sliced; an object that turns out small is stored in one record all the same.
        RecordRef head;
        http::ByteRange range;
        // The head is not in the cache yet. It goes there once the body has proved whole.
        bool stores_head = false;
        // The origin cannot be asked for a part, so readers wait for this fill however far off they are.
        bool only_way = false;
        // For a fill that has yet to ask: it sends the client's own request, and not one for `range`.
        bool sends_own_request = false;
    };

    Fill(const FillDependencies& deps, RequestRef request, Plan plan);

    const RecordRef& head() const noexcept { return plan_.head; }
    // The finished record, if the body has arrived and fits in it.
    const RecordRef& small_object() const noexcept { return small_object_; }
    bool holds_back_head() const noexcept { return plan_.stores_head; }
    bool active() const noexcept { return active_; }
    // The origin has begun a response that fits.
    bool flowing() const noexcept { return flowing_; }
    const Failure& failure() const noexcept { return failure_; }
    // What an origin that was busy asked for.
    Duration retry_after() const noexcept { return retry_after_; }
    bool is_only_way() const noexcept { return plan_.only_way; }
    bool was_started_by(const RequestContext& request) const noexcept { return request_ == &request; }
    std::optional<std::uint64_t> object_length() const noexcept { return length_; }

    // Whether the byte is here or yet to come.
    bool reaches(std::uint64_t offset) const noexcept;
    // Rather than asking the origin for the byte.
    bool is_worth_waiting_for(std::uint64_t offset) const noexcept {
        return plan_.only_way || offset < end_ + lead();
    }
    // The end of what is here or yet to come.
    std::uint64_t reach() const noexcept { return active_ ? plan_.range.end : end_; }
    // What is here of the range, from its start. It also tells the fill how far its readers are.
    io::Chain read(http::ByteRange wanted);
    // Goes on to the end when its readers have left, for as long as it is being stored.
    void complete_unread();
    // For a reader that cannot ask again. Bytes from there on that the cache has not taken stay here, even if
    // faster readers must then wait. `unknown_end` ends that.
    void keep_from(std::uint64_t offset) noexcept;
    io::Wait wait_for_change(Instant deadline = never) noexcept { return changed_.wait(deadline); }

  private:
    friend class FillLease;
    friend class FillTable;
    static io::Task<> run(Ref<Fill> fill);
    io::Task<Failure> ask_origin();
    Failure accept_response();
    bool wants_more() const noexcept;
    void pump();
    // So far: whether the body goes in one record with the head.
    bool is_small() const noexcept;
    void store_slices(bool at_end);
    bool store_piece(http::ByteRange piece);
    void trim_window();
    void stop(Failure failure);
    void complete();
    void end(Failure failure);
    void want(std::uint64_t offset);
    std::uint64_t slice_size() const noexcept { return plan_.head->slice_size; }
    std::uint64_t lead() const noexcept;
    std::uint64_t window_begin() const noexcept { return end_ - window_.size(); }
    bool window_is_full() const noexcept { return window_.size() > lead() + slice_size(); }

    const FillDependencies& deps_;
    RequestRef request_;
    Plan plan_;
    UpstreamRequestPtr upstream_;
    Claim claim_;
    RecordRef small_object_;
    std::optional<std::uint64_t> length_;
    // The bytes before end_.
    io::Chain window_;
    std::uint64_t end_;
    std::uint64_t stored_up_to_;
    // The first byte that the cache did not take.
    std::uint64_t unkept_from_ = unknown_end;
    std::uint64_t needed_from_ = unknown_end;
    std::uint64_t demand_ = 0;
    std::size_t readers_ = 0;
    bool active_ = true;
    bool flowing_ = false;
    bool storing_;
    bool completes_unread_ = false;
    Failure failure_;
    Duration retry_after_{};
    io::Signal changed_;
    io::Signal demand_changed_;
};

// A reader's hold on a fill. A fill that has met all demand and has no reader stops.
class FillLease {
  public:
    FillLease() = default;
    explicit FillLease(Ref<Fill> fill) : fill_(std::move(fill)) {
        if (fill_) ++fill_->readers_;
    }
    FillLease(const FillLease& other) : FillLease(other.fill_) {}
    FillLease(FillLease&& other) noexcept = default;
    FillLease& operator=(FillLease other) noexcept {
        fill_.swap(other.fill_);
        return *this;
    }
    ~FillLease() {
        if (fill_ && --fill_->readers_ == 0) fill_->demand_changed_.notify();
    }

    explicit operator bool() const noexcept { return static_cast<bool>(fill_); }
    Fill* operator->() const noexcept { return fill_.get(); }

  private:
    Ref<Fill> fill_;
};

// Whether parts of the object could be fetched at different times and joined.
bool is_resumable(const ObjectInfo& object);

// What a 206 says that it carries, unless its own length belies that.
std::optional<http::ContentRange> part_in(const UpstreamRequest& upstream);

// The part of an object of this length that a slice holds.
http::ByteRange slice_range(std::uint64_t index, std::uint64_t slice_size, std::uint64_t length);

}  // namespace portico::proxy
