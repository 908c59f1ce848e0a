#include "fill.hpp"

#include "context.hpp"
#include "portico/caching/storability.hpp"
#include "portico/caching/validation.hpp"

namespace portico::proxy {

bool is_resumable(const ObjectInfo& object) {
    return object.length && object.head.status == 200 && caching::has_strong_validator(object.head);
}

http::ByteRange slice_range(std::uint64_t index, std::uint64_t slice_size, std::uint64_t length) {
    return {index * slice_size, std::min((index + 1) * slice_size, length)};
}

std::optional<http::ContentRange> part_in(const Fetch& fetch) {
    const http::Response& response = fetch.response();
    const auto part = http::parse_content_range(response.fields.first(http::FieldId::content_range));
    if (response.status != 206 || !part) return std::nullopt;
    return fetch.length().value_or(part->range.size()) == part->range.size() ? part : std::nullopt;
}

Fill::Fill(Context& context, QueryRef query, Plan plan)
    : context_(context),
      query_(std::move(query)),
      plan_(std::move(plan)),
      claim_(context.siblings, query_->key.hash),
      length_(plan_.head->length),
      end_(plan_.range.begin),
      stored_up_to_(end_),
      storing_(!query_->directives.no_store) {
    context_.fills.add(query_->key.hash, *this);
    want(end_);
}

FillLease Fill::start(Context& context, QueryRef query, Plan plan, FetchPtr fetch) {
    const auto fill = make_ref<Fill>(context, std::move(query), std::move(plan));
    fill->proved_ranges_ = fetch->response().status == 206;
    fill->fetch_ = std::move(fetch);
    fill->fetch_->detach();
    fill->flowing_ = true;
    // Most bodies have arrived with their head, and need no fiber.
    fill->pump();
    if (fill->active_) context.fillers.spawn(run(fill));
    return FillLease(fill);
}

FillLease Fill::start_slice(Context& context, QueryRef query, RecordRef head, std::uint64_t index) {
    const http::ByteRange range = slice_range(index, head->slice_size, *head->length);
    const auto fill = make_ref<Fill>(context, std::move(query), Plan{std::move(head), range});
    context.fillers.spawn(run(fill));
    return FillLease(fill);
}

FillLease Fill::offering(Context& context, Key url, Key key) {
    if (context.fillers.size() == 0) return {};
    for (Fill& fill : context.fills.bucket(url.hash)) {
        if (fill.active_ && fill.storing_ && fill.plan_.stores_head && fill.query_->watch.may_store_head() &&
            Key(fill.plan_.head->key) == key) {
            return FillLease(&fill);
        }
    }
    return {};
}

FillLease Fill::covering(Context& context, Key url, const Record& head, std::uint64_t offset) {
    for (Fill& fill : context.fills.bucket(url.hash)) {
        if (fill.plan_.head->version != head.version || Key(fill.query_->key) != url || !fill.reaches(offset))
            continue;
        // What a failed fill left is less than the slice that a new one would store.
        if (!fill.failure_ && (fill.plan_.only_way || offset < fill.end_ + fill.lead()))
            return FillLease(&fill);
    }
    return {};
}

std::uint64_t Fill::lead() const noexcept {
    return (query_->settings().cache.read_ahead + 1) * slice_size();
}

bool Fill::reaches(std::uint64_t offset) const noexcept {
    return offset >= end_ - window_.size() && offset < (active_ ? plan_.range.end : end_);
}

void Fill::want(std::uint64_t offset) {
    const std::uint64_t demand =
        offset - offset % slice_size() + (context_.warden.is_short_of_memory() ? slice_size() : lead());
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
    if (readers_ == 0 && context_.warden.is_short_of_memory()) return false;
    if (end_ < demand_) return true;
    // Not while there are readers: those that it outran might find nothing in the cache, and start again.
    return completes_unread_ && readers_ == 0 && storing_ && query_->watch.may_store_head();
}

io::Chain Fill::read(http::ByteRange wanted) {
    want(wanted.begin);
    // At most to the end of the slice, so that a reader holds no more than that.
    const std::uint64_t size = std::min(wanted.size(), slice_size() - wanted.begin % slice_size());
    return window_.share(wanted.begin - (end_ - window_.size()), size);
}

io::Task<> Fill::run(Ref<Fill> fill) {
    if (!fill->fetch_) {
        const Failure failure = co_await fill->ask_for_slice();
        if (failure) co_return fill->end(failure);
    }
    fill->fetch_->attach();
    for (fill->pump(); fill->active_; fill->pump()) {
        const bool paused = !fill->wants_more();
        if (paused && fill->readers_ == 0) co_return fill->end({});
        co_await fill->demand_changed_.wait(paused ? never : fill->fetch_->deadline());
    }
}

io::Task<Failure> Fill::ask_for_slice() {
    fetch_ = std::make_unique<Fetch>(context_, query_, nullptr);
    // No If-Range: a changed object would then be sent whole, and comparing the validators tells as much.
    Ask ask{.own_range = true,
            .range = http::RangeSpec{plan_.range.begin, plan_.range.end - 1},
            .own_conditions = true,
            .follow_redirects = true};
    ++context_.counters.slice_requests;
    Failure failure = co_await fetch_->start(ask);
    if (failure ? failure.is(cause::redirect_limit) : balks_at_range()) {
        // The object would otherwise be cut short at this slice for as long as its head is fresh.
        fetch_ = std::make_unique<Fetch>(context_, query_, nullptr);
        ask.range.reset();
        failure = co_await fetch_->start(ask);
    }
    co_return failure ? failure : accept_slice_response();
}

bool Fill::carries_the_slice() const {
    const auto part = part_in(*fetch_);
    return part && part->range == plan_.range && part->complete_length == length_;
}

// Whether a request for the whole object may fare better.
bool Fill::balks_at_range() const {
    const http::Response& response = fetch_->response();
    const unsigned status = response.status;
    if (status == 206)
        return !carries_the_slice() && caching::same_representation(plan_.head->head, response);
    return status >= 300 && status != 404 && status != 410 && status != 429 &&
           (status < 500 || status == 501);
}

Failure Fill::accept_slice_response() {
    const http::Response& response = fetch_->response();
    const unsigned status = response.status;
    if (status / 100 != 2 && status != 404 && status != 410 && status != 416) return cause::slice_refused;

    const bool as_asked = carries_the_slice();
    const bool whole = status == 200 && fetch_->length().value_or(*length_) == *length_;
    const caching::Terms terms = caching::terms_of(response, fetch_->arrival(), query_->policy.gateway);
    // It was asked for with this client's cookies and credentials.
    const bool is_shareable =
        caching::why_not_share(query_->request, response, terms, query_->policy) == caching::Refusal::none;
    if ((!as_asked && !whole) || !is_shareable || !caching::same_representation(plan_.head->head, response)) {
        context_.retire(*query_, plan_.head->key);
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
        if (*length_ <= context_.cache.largest_object()) complete_unread();
    }
    return {};
}

void Fill::pump() {
    const std::uint64_t before = end_;
    for (bool more = true; more && active_;) {
        const std::uint64_t to_boundary = slice_size() - end_ % slice_size();
        const io::Chain content = fetch_->read(wants_more() ? to_boundary : 0);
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

        if (fetch_->done()) return complete();
        store_slices(false);
        if (fetch_->failure()) return end(fetch_->failure());
        if (window_.size() > lead() + slice_size()) window_.drop(slice_size());
    }
    if (end_ != before) changed_.notify();
}

// Only slices are handed off.
bool Fill::is_small() const noexcept {
    return end_ <= slice_size() && (context_.handoff == nullptr || end_ < context_.handoff->threshold());
}

void Fill::store_slices(bool at_end) {
    if (!length_ && end_ > context_.largest_object(query_->settings())) storing_ = false;
    // It may still prove to be a small object.
    if (plan_.stores_head && is_small()) return;
    // The last slice waits until the body has proved to end with it.
    if (!at_end && end_ == plan_.range.end) return;
    while (storing_ && (end_ - stored_up_to_ >= slice_size() || (at_end && stored_up_to_ < end_))) {
        io::Chain bytes = window_.share(stored_up_to_ - (end_ - window_.size()), slice_size());
        OwnedKey key =
            slice_key(query_->key, plan_.head->version, stored_up_to_ / slice_size(), context_.hasher);
        stored_up_to_ += bytes.size();
        context_.cache.store(query_->watch, make_ref<Record>(std::move(key), ObjectInfo(), std::move(bytes)),
                             PushKind::whole, length_.value_or(end_));
    }
}

void Fill::complete() {
    if (length_ && end_ != plan_.range.end) return end(Failure::of_response(http::SyntaxError::cut_short));
    store_slices(true);
    if (plan_.stores_head && storing_) {
        ObjectInfo description = *plan_.head;
        description.length = end_;
        io::Chain body;
        if (is_small()) {
            description.slice_size = 0;
            body = length_ ? window_.share() : window_.compacted();
        }
        const RecordRef record = make_ref<Record>(plan_.head->key, std::move(description), std::move(body));
        context_.cache.store(query_->watch, record, PushKind::whole, end_);
        if (!record->sliced()) small_object_ = record;
    }
    if (!length_) length_ = end_;
    end({});
}

void Fill::end(Failure failure) {
    active_ = false;
    failure_ = failure;
    fetch_.reset();
    claim_ = {};
    changed_.notify();
}

}  // namespace portico::proxy
