#include "proxy/fill/fill.hpp"

#include "portico/caching/storability.hpp"
#include "portico/caching/validation.hpp"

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
    want(end_);
}

std::uint64_t Fill::lead() const noexcept {
    return (request_->settings().cache.read_ahead + 1) * slice_size();
}

bool Fill::reaches(std::uint64_t offset) const noexcept {
    return offset >= end_ - window_.size() && offset < (active_ ? plan_.range.end : end_);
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
    if (readers_ == 0 && deps_.overload.is_short_of_memory()) return false;
    if (end_ < demand_) return true;
    // Not while there are readers: those that it outran might find nothing in the cache, and start again.
    return completes_unread_ && readers_ == 0 && storing_ && request_->watch.may_store_head();
}

io::Chain Fill::read(http::ByteRange wanted) {
    want(wanted.begin);
    // At most to the end of the slice, so that a reader holds no more than that.
    const std::uint64_t size = std::min(wanted.size(), slice_size() - wanted.begin % slice_size());
    return window_.share(wanted.begin - (end_ - window_.size()), size);
}

io::Task<> Fill::run(Ref<Fill> fill) {
    if (!fill->upstream_) {
        const Failure failure = co_await fill->ask_for_slice();
        if (failure) co_return fill->end(failure);
    }
    fill->upstream_->attach();
    for (fill->pump(); fill->active_; fill->pump()) {
        const bool paused = !fill->wants_more();
        if (paused && fill->readers_ == 0) co_return fill->end({});
        co_await fill->demand_changed_.wait(paused ? never : fill->upstream_->deadline());
    }
}

io::Task<Failure> Fill::ask_for_slice() {
    upstream_ = std::make_unique<UpstreamRequest>(deps_.connector, request_, nullptr);
    // No If-Range: a changed object would then be sent whole, and comparing the validators tells as much.
    FetchOptions options{.own_range = true,
                         .range = http::RangeSpec{plan_.range.begin, plan_.range.end - 1},
                         .own_conditions = true,
                         .follow_redirects = true};
    ++deps_.connector.counters().slice_requests;
    Failure failure = co_await upstream_->start(options);
    if (failure ? failure.is(cause::redirect_limit) : refuses_range()) {
        // The object would otherwise be cut short at this slice for as long as its head is fresh.
        upstream_ = std::make_unique<UpstreamRequest>(deps_.connector, request_, nullptr);
        options.range.reset();
        failure = co_await upstream_->start(options);
    }
    co_return failure ? failure : accept_slice_response();
}

bool Fill::carries_the_slice() const {
    const auto part = part_in(*upstream_);
    return part && part->range == plan_.range && part->complete_length == length_;
}

// Whether a request for the whole object may fare better.
bool Fill::refuses_range() const {
    const http::Response& response = upstream_->response();
    const unsigned status = response.status;
    if (status == 206)
        return !carries_the_slice() && caching::same_representation(plan_.head->head, response);
    return status >= 300 && status != 404 && status != 410 && status != 429 &&
           (status < 500 || status == 501);
}

Failure Fill::accept_slice_response() {
    const http::Response& response = upstream_->response();
    const unsigned status = response.status;
    if (status / 100 != 2 && status != 404 && status != 410 && status != 416) return cause::slice_refused;

    const bool as_asked = carries_the_slice();
    const bool whole = status == 200 && upstream_->length().value_or(*length_) == *length_;
    const caching::Terms terms = caching::terms_of(response, upstream_->arrival(), request_->policy.gateway);
    // It was asked for with this client's cookies and credentials.
    const bool is_shareable =
        caching::why_not_share(request_->head, response, terms, request_->policy) == caching::Refusal::none;
    if ((!as_asked && !whole) || !is_shareable || !caching::same_representation(plan_.head->head, response)) {
        deps_.cache.retire(request_->watch, request_->key, plan_.head->key);
        return cause::object_changed;
    }
    flowing_ = true;
    proved_ranges_ = as_asked;
    changed_.notify();
    if (whole) {
        plan_.range = {0, *length_};
        plan_.only_way = true;
        end_ = stored_up_to_ = 0;
        // Otherwise every later range would fetch the beginning again.
        if (*length_ <= deps_.cache.largest_object()) complete_unread();
    }
    return {};
}

void Fill::pump() {
    const std::uint64_t before = end_;
    for (bool more = true; more && active_;) {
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
        if (upstream_->failure()) return end(upstream_->failure());
        if (window_.size() > lead() + slice_size()) window_.drop(slice_size());
    }
    if (end_ != before) changed_.notify();
}

// Only slices are handed off.
bool Fill::is_small() const noexcept {
    return end_ <= slice_size() && (deps_.handoff == nullptr || end_ < deps_.handoff->threshold());
}

void Fill::store_slices(bool at_end) {
    if (!length_ && end_ > deps_.cache.largest_object(request_->settings())) storing_ = false;
    // It may still prove to be a small object.
    if (plan_.stores_head && is_small()) return;
    // The last slice waits until the body has proved to end with it.
    if (!at_end && end_ == plan_.range.end) return;
    while (storing_ && (end_ - stored_up_to_ >= slice_size() || (at_end && stored_up_to_ < end_))) {
        io::Chain bytes = window_.share(stored_up_to_ - (end_ - window_.size()), slice_size());
        OwnedKey key =
            slice_key(request_->key, plan_.head->version, stored_up_to_ / slice_size(), deps_.cache.hasher());
        stored_up_to_ += bytes.size();
        deps_.cache.store(request_->watch, make_ref<Record>(std::move(key), ObjectInfo(), std::move(bytes)),
                          PushKind::whole, length_.value_or(end_));
    }
}

void Fill::complete() {
    if (length_ && end_ != plan_.range.end) return end(Failure::of_response(http::SyntaxError::cut_short));
    store_slices(true);
    if (plan_.stores_head && storing_) {
        ObjectInfo info = *plan_.head;
        info.length = end_;
        io::Chain body;
        if (is_small()) {
            info.slice_size = 0;
            body = length_ ? window_.share() : window_.compacted();
        }
        const RecordRef record = make_ref<Record>(plan_.head->key, std::move(info), std::move(body));
        deps_.cache.store(request_->watch, record, PushKind::whole, end_);
        if (!record->sliced()) small_object_ = record;
    }
    if (!length_) length_ = end_;
    end({});
}

void Fill::end(Failure failure) {
    active_ = false;
    failure_ = failure;
    upstream_.reset();
    claim_ = {};
    changed_.notify();
}

}  // namespace portico::proxy
