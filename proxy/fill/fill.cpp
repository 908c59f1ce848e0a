#include "proxy/fill/fill.hpp"

#include "portico/caching/storability.hpp"
#include "portico/caching/validation.hpp"
#include "proxy/cache/partial_slice.hpp"

namespace portico::proxy {

bool is_resumable(const ObjectInfo& object) {
    return object.length && object.head.status == 200 && caching::has_strong_validator(object.head);
}

http::ByteRange slice_range(std::uint64_t index, std::uint64_t slice_size, std::uint64_t length) {
    return {index * slice_size, std::min((index + 1) * slice_size, length)};
}

std::optional<http::ContentRange> part_in(const UpstreamRequest& upstream) {
    const http::Response& response = upstream.response();
    const auto part = http::parse_content_range(response.fields.first(http::FieldId::content_range));
    if (response.status != 206 || !part) return std::nullopt;
    return upstream.length().value_or(part->range.size()) == part->range.size() ? part : std::nullopt;
}

Fill::Fill(const FillDependencies& deps, RequestRef request, Plan plan)
    : deps_(deps),
      request_(std::move(request)),
      plan_(std::move(plan)),
      claim_(deps.cache.claim(request_->key.hash)),
      length_(plan_.head->length),
      end_(plan_.range.begin),
      stored_up_to_(end_),
      storing_(!request_->directives.no_store) {
    demand_ = end_ + slice_size();
}

std::uint64_t Fill::lead() const noexcept {
    return (request_->settings().cache.read_ahead + 1) * slice_size();
}

bool Fill::reaches(std::uint64_t offset) const noexcept {
    return offset >= window_begin() && offset < reach();
}

void Fill::keep_from(std::uint64_t offset) noexcept {
    needed_from_ = offset;
    if (window_is_full()) demand_changed_.notify();
}

void Fill::want(std::uint64_t offset) {
    const std::uint64_t demand =
        offset - offset % slice_size() + (deps_.overload.is_short_of_memory() ? slice_size() : lead());
    if (demand <= demand_) return;
    demand_ = demand;
    demand_changed_.notify();
}

void Fill::complete_unread() {
    completes_unread_ = true;
    demand_changed_.notify();
}

bool Fill::wants_more() const noexcept {
    // After the last byte, a chunked body's end is still to come.
    if (end_ == plan_.range.end) return true;
    if (window_is_full() || (readers_ == 0 && deps_.overload.is_short_of_memory())) return false;
    if (end_ < demand_) return true;
    // Not while there are readers: those that it outran might find nothing in the cache, and start again.
    return completes_unread_ && readers_ == 0 && storing_ && request_->watch.may_store_head();
}

io::Chain Fill::read(http::ByteRange wanted) {
    want(wanted.begin);
    // At most to the end of the slice, so that a reader holds no more than that.
    const std::uint64_t size = std::min(wanted.size(), slice_size() - wanted.begin % slice_size());
    return window_.share(wanted.begin - window_begin(), size);
}

io::Task<> Fill::run(Ref<Fill> fill) {
    if (!fill->upstream_) {
        const Failure failure = co_await fill->ask_origin();
        if (failure) co_return fill->end(failure);
    }
    fill->upstream_->attach();
    for (fill->pump(); fill->active_; fill->pump()) {
        const bool paused = !fill->wants_more();
        if (paused && fill->readers_ == 0) co_return fill->stop({});
        co_await fill->demand_changed_.wait(paused ? never : fill->upstream_->deadline());
    }
}

io::Task<Failure> Fill::ask_origin() {
    upstream_ = std::make_unique<UpstreamRequest>(deps_.connector, request_, nullptr);
    // No If-Range: a changed object would then be sent whole, and comparing the validators tells as much.
    FetchOptions options{.own_conditions = !request_->must_go_unchanged(), .follow_redirects = true};
    if (!plan_.sends_own_request) {
        options.own_range = true;
        options.range = http::RangeSpec{plan_.range.begin, plan_.range.end - 1};
    }
    ++deps_.connector.counters().slice_requests;
    const Failure failure = co_await upstream_->start(options);
    if (failure.is(cause::redirect_limit)) co_return cause::range_refused;
    co_return failure ? failure : accept_response();
}

Failure Fill::accept_response() {
    const http::Response& response = upstream_->response();
    const unsigned status = response.status;
    if (status == 429 || (status >= 500 && status != 501)) {
        // Clients seldom wait longer for a byte.
        constexpr std::uint64_t most_seconds = 30;
        const auto seconds = parse_unsigned(response.fields.first("retry-after").value_or(""));
        retry_after_ = std::chrono::seconds(std::min(seconds.value_or(0), most_seconds));
        return cause::slice_refused;
    }
    const std::string_view stated = response.fields.first(http::FieldId::content_range);
    const bool has_other_length =
        status == 416 && stated.starts_with("bytes */") && parse_unsigned(stated.substr(8)) != length_;
    if (status / 100 != 2 && status != 404 && status != 410 && !has_other_length) return cause::range_refused;

    const std::optional<http::ContentRange> part =
        status == 200 ? http::ContentRange{{0, *length_}, upstream_->length().value_or(*length_)}
                      : part_in(*upstream_);
    const caching::Terms terms = caching::terms_of(response, upstream_->arrival(), request_->policy.gateway);
    // It was asked for with this client's fields.
    const bool is_shareable =
        caching::why_not_share(request_->head, response, terms, request_->policy) == caching::Refusal::none;
    if (status / 100 != 2 || !is_shareable || !caching::same_representation(plan_.head->head, response) ||
        (part && part->complete_length.value_or(*length_) != length_)) {
        deps_.cache.retire(request_->watch, request_->key, plan_.head->key);
        return cause::object_changed;
    }
    // A server may send less than it was asked for, or more.
    if (!part || part->range.begin > end_ || part->range.end <= end_ || part->range.end > *length_)
        return cause::range_refused;

    plan_.only_way = status == 200 || plan_.sends_own_request;
    plan_.range = part->range;
    end_ = stored_up_to_ = part->range.begin;
    // So much would only evict all else, and then its own beginning.
    if (plan_.range.size() > deps_.cache.largest_object()) storing_ = false;
    // Otherwise every later range would fetch the beginning again.
    if (status == 200 && !plan_.sends_own_request) complete_unread();
    flowing_ = true;
    changed_.notify();
    return {};
}

void Fill::pump() {
    const std::uint64_t before = end_;
    for (bool more = true; more && active_;) {
        trim_window();
        const std::uint64_t to_boundary = slice_size() - end_ % slice_size();
        const io::Chain content = upstream_->read(wants_more() ? to_boundary : 0);
        more = !content.empty();
        if (content.size() > plan_.range.end - end_)
            return end({cause::bad_response, "the body is longer than stated"});
        const std::uint64_t expected = std::min(to_boundary, length_ ? plan_.range.end - end_ : end_);
        // The fast path wants a small body in one piece.
        if (length_.value_or(unknown_end) < io::largest_copied_piece) {
            window_.append_copy(content, expected);
        } else {
            window_.append_to_keep(content, expected);
        }
        end_ += content.size();
        if (upstream_->done()) return complete();
        store_slices(false);
        if (upstream_->failure()) return stop(upstream_->failure());
    }
    if (end_ != before) changed_.notify();
}

void Fill::trim_window() {
    const std::uint64_t unkept_from = storing_ ? unkept_from_ : std::min(unkept_from_, stored_up_to_);
    while (window_is_full() && window_begin() + slice_size() <= std::max(unkept_from, needed_from_))
        window_.drop(slice_size());
}

// Only slices are handed off.
bool Fill::is_small() const noexcept {
    return plan_.range == http::ByteRange{0, length_.value_or(unknown_end)} && end_ <= slice_size() &&
           (deps_.handoff == nullptr || end_ < deps_.handoff->threshold());
}

void Fill::store_slices(bool at_end) {
    if (!length_ && end_ > deps_.cache.largest_object(request_->settings())) storing_ = false;
    // It may still prove to be a small object.
    if (plan_.stores_head && is_small()) return;
    // The last slice waits until the body has proved to end with it.
    if (!at_end && end_ == plan_.range.end) return;
    while (storing_ && stored_up_to_ < end_) {
        const std::uint64_t boundary = stored_up_to_ - stored_up_to_ % slice_size() + slice_size();
        if (end_ < boundary && !at_end) return;
        const http::ByteRange piece{stored_up_to_, std::min(boundary, end_)};
        if (!store_piece(piece)) unkept_from_ = std::min(unkept_from_, piece.begin);
        stored_up_to_ = piece.end;
    }
}

bool Fill::store_piece(http::ByteRange piece) {
    RecordCache& cache = deps_.cache;
    const std::uint64_t index = piece.begin / slice_size();
    const std::uint64_t object_size = length_.value_or(end_);
    const http::ByteRange whole = slice_range(index, slice_size(), object_size);
    io::Chain bytes = window_.share(piece.begin - window_begin(), piece.size());
    OwnedKey key = slice_key(request_->key, plan_.head->version, index, cache.hasher());
    if (piece == whole && !plan_.stores_head)
        cache.remove(partial_slice_key(key, cache.hasher()), Reach::where_hinted);
    const RecordRef record =
        piece == whole ? make_ref<Record>(std::move(key), ObjectInfo(), std::move(bytes))
                       : make_partial_slice(
                             partial_slice_key(key, cache.hasher()), static_cast<std::uint32_t>(whole.size()),
                             static_cast<std::uint32_t>(piece.begin - whole.begin), std::move(bytes));
    return cache.store(request_->watch, record, PushKind::whole, object_size);
}

void Fill::complete() {
    if (length_ && end_ != plan_.range.end) return end(Failure::of_response(http::SyntaxError::cut_short));
    store_slices(true);
    if (plan_.stores_head && storing_) {
        ObjectInfo info = *plan_.head;
        info.length = length_.value_or(end_);
        io::Chain body;
        if (is_small()) {
            info.slice_size = 0;
            body = length_ ? window_.share() : window_.compacted();
        }
        const RecordRef record = make_ref<Record>(plan_.head->key, std::move(info), std::move(body));
        deps_.cache.store(request_->watch, record, PushKind::whole, *record->length);
        if (!record->sliced()) small_object_ = record;
    }
    if (!length_) length_ = end_;
    end({});
}

// What has arrived of a slice is kept if the rest can be joined to it later.
void Fill::stop(Failure failure) {
    if (!plan_.stores_head && end_ != plan_.range.end) store_slices(true);
    end(failure);
}

void Fill::end(Failure failure) {
    active_ = false;
    failure_ = failure;
    upstream_.reset();
    claim_ = {};
    changed_.notify();
}

}  // namespace portico::proxy
