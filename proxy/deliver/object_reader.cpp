#include "proxy/deliver/object_reader.hpp"

#include <xxhash.h>

#include "proxy/fill/cache_fetch.hpp"

namespace portico::proxy {
namespace {

constexpr unsigned max_restarts = 3;

// Whether the head that the client was sent is also true of the other object, its length aside.
bool has_same_shape(const Record& sent, const Record& other) {
    using http::FieldId;
    const auto same = [&](FieldId id) { return sent.head.fields.first(id) == other.head.fields.first(id); };
    return sent.head.status == other.head.status && same(FieldId::etag) && same(FieldId::last_modified) &&
           same(FieldId::content_encoding) && same(FieldId::content_type);
}

}  // namespace

void ObjectReader::FreeDigest::operator()(XXH64_state_s* state) const noexcept {
    XXH64_freeState(state);
}

ObjectReader::ObjectReader(const DeliveryDependencies& deps, RequestRef request, CachedResponse object)
    : deps_(deps),
      request_(std::move(request)),
      object_(std::move(object)),
      finder_(deps, request_, object_.record),
      gaps_(deps, request_),
      promised_length_(object_.record->length),
      source_(object_.source) {
    deps_.cache.begin(request_->watch, request_->key);
    if (object_.fill && object_.fill->was_started_by(*request_) && request_->must_go_unchanged())
        sole_fill_ = object_.fill;
}

ObjectReader::~ObjectReader() {
    if (sole_fill_) sole_fill_->keep_from(unknown_end);
}

void ObjectReader::select(http::ByteRange range) {
    const Record& head = *object_.record;
    range_ = range;
    position_ = range.begin;
    ready_ = head.sliced() ? io::Chain() : head.body.share(range.begin, range.size());
    fill_ = {};
    // A fill that holds back its head is the only source of what it has not yet stored.
    if (object_.fill && (object_.fill->holds_back_head() || object_.fill->was_started_by(*request_)))
        fill_ = object_.fill;
    if (sole_fill_) sole_fill_->keep_from(position_);
    if (fill_) start_ = Start::shared_fill;

    const bool may_lose_slices = head.sliced() && head.length.value_or(unknown_end) > head.slice_size;
    if (!may_lose_slices || is_resumable(head)) return;
    if (!digest_) digest_.reset(XXH64_createState());
    XXH64_reset(digest_.get(), 0);
}

bool ObjectReader::is_past_the_object() const noexcept {
    const auto length = object_.fill ? object_.fill->object_length() : object_.record->length;
    return length && position_ >= *length;
}

bool ObjectReader::at_end() const noexcept {
    return position_ >= range_.end || (range_.end == unknown_end && is_past_the_object());
}

void ObjectReader::use(SliceFinder::Place place) {
    if (position_ == range_.begin && place) {
        source_ = place.source;
        start_ = place.fill && place.fill->active() ? Start::shared_fill : Start::stored;
    }
    fill_ = std::move(place.fill);
    ready_ = std::move(place.bytes);
    if (!ready_.empty()) finder_.read_ahead({position_, range_.end});
}

io::Task<Failure> ObjectReader::advance() {
    while (ready_.empty() && !at_end()) {
        // A new copy has turned out shorter than the client was told.
        if (is_past_the_object()) co_return cause::object_changed;
        const http::ByteRange rest{position_, range_.end};
        if (fill_ && fill_->reaches(position_)) {
            ready_ = fill_->read(rest);
            if (ready_.empty()) co_await fill_->wait_for_change();
            continue;
        }
        const FillLease ended = fill_;
        if (ended && ended->failure() && ended->holds_back_head()) co_return ended->failure();
        // Before the cache, which may have the bytes by now: a fill goes only as far ahead as it is read.
        fill_ = gaps_.fill_with(position_);
        if (fill_) continue;
        use(co_await finder_.find(rest));
        if (fill_ || !ready_.empty()) continue;
        const Failure failure = co_await gaps_.resume(finder_, object_.record, rest, ended);
        if (failure) co_return failure;
        fill_ = gaps_.fill_with(position_);
    }
    co_return Failure();
}

std::uint64_t ObjectReader::note_for_read_ahead(std::span<const http::ByteRange> ranges) {
    if (ranges.size() != 1 || !request_->has(http::FieldId::range) ||
        !may_fetch_gaps(*request_, *object_.record))
        return 0;
    const io::IpAddress::Bytes& address = request_->client.address.bytes();
    const hints::KeyHash client =
        deps_.cache.hasher()({reinterpret_cast<const char*>(address.data()), address.size()});
    const std::uint64_t most =
        std::uint64_t{request_->settings().cache.read_ahead} * object_.record->slice_size;
    return deps_.fills.sequential_reads().note({request_->key.hash.value ^ client.value}, ranges.front(),
                                               most);
}

io::Task<Failure> ObjectReader::prepare(std::span<const http::ByteRange> ranges, bool defer_to_sibling) {
    if (!object_.record->sliced()) co_return Failure();
    // The origin has answered this request, and then broken off. The request may not work a second time.
    if (fill_ && fill_->was_started_by(*request_) && fill_->failure()) co_return Failure();
    if (fill_ && !fill_->was_started_by(*request_) && !fill_->is_worth_waiting_for(position_))
        co_return cause::not_held;
    const std::uint64_t read_ahead = note_for_read_ahead(ranges);
    if (!fill_ || !fill_->reaches(position_)) use(co_await finder_.find(range_));
    const bool is_in_one_place =
        ranges.size() == 1 && (ready_.size() == range_.size() || (fill_ && fill_->reaches(range_.end - 1)));
    if (object_.record->length && !is_in_one_place) {
        const Failure failure =
            co_await gaps_.open(finder_, object_.record, ranges, read_ahead, defer_to_sibling);
        if (failure) co_return failure;
        if (!fill_ && ready_.empty()) use({.fill = gaps_.fill_with(position_)});
        if (!fill_ && ready_.empty()) use(co_await finder_.find(range_));
        if (gaps_.has_asked()) start_ = Start::own_fill;
    }
    // Another request's fill may yet be refused.
    while (fill_ && fill_->active() && !fill_->flowing()) co_await fill_->wait_for_change();
    const bool can_begin = !ready_.empty() || at_end() || (fill_ && fill_->flowing());
    co_return can_begin ? Failure() : cause::not_held;
}

io::Chain ObjectReader::take(std::size_t limit) {
    io::Chain bytes = ready_.take(limit);
    position_ += bytes.size();
    if (object_.record->sliced() && position_ % object_.record->slice_size == 0)
        gaps_.note_progress(position_);
    if (sole_fill_) sole_fill_->keep_from(position_);
    if (!digest_) return bytes;
    for (const io::Slice& slice : bytes) XXH64_update(digest_.get(), slice.bytes.data(), slice.bytes.size());
    return bytes;
}

io::Task<io::Chain> ObjectReader::read(std::size_t limit) {
    while (ready_.empty() && !at_end()) {
        failure_ = co_await advance();
        if (failure_.is(cause::object_changed) && digest_ && ++restarts_ <= max_restarts)
            failure_ = co_await start_over();
        if (failure_) co_return io::Chain();
    }
    if (promised_length_ && !object_.record->length && position_ + ready_.size() == *promised_length_) {
        failure_ = co_await confirm_length();
        if (failure_) co_return io::Chain();
    }
    co_return take(limit);
}

io::Task<Failure> ObjectReader::confirm_length() {
    const FillLease& fill = object_.fill;
    const http::ByteRange beyond{*promised_length_, unknown_end};
    while (fill->active() && fill->reaches(beyond.begin) && fill->read(beyond).empty())
        co_await fill->wait_for_change();
    co_return fill->object_length() == promised_length_ ? Failure() : cause::object_changed;
}

io::Task<Failure> ObjectReader::start_over() {
    deps_.cache.retire(request_->watch, request_->key, object_.record->key);
    if (request_->head.method != http::Method::get || request_->directives.only_if_cached ||
        (request_->must_go_unchanged() && request_->has_been_sent()))
        co_return cause::object_changed;
    const LookupResult nothing;
    CacheFetch again;
    co_await deps_.fetcher.fetch(request_, nothing, nullptr, again);
    if (again.failure) co_return again.failure;
    CachedResponse& object = again.admission.object;
    if (!object || !has_same_shape(*object_.record, *object.record)) co_return cause::object_changed;
    if (promised_length_ && object.record->length && object.record->length != promised_length_)
        co_return cause::object_changed;

    const std::uint64_t given = position_;
    const XXH64_hash_t digest = XXH64_digest(digest_.get());
    object_ = std::move(object);
    finder_ = SliceFinder(deps_, request_, object_.record);
    select(range_);
    XXH64_reset(digest_.get(), 0);
    while (position_ < given && !at_end()) {
        const Failure failure = co_await advance();
        if (failure) co_return failure;
        take(given - position_);
    }
    if (position_ != given || XXH64_digest(digest_.get()) != digest) co_return cause::object_changed;
    co_return Failure();
}

}  // namespace portico::proxy
