#include "proxy/deliver/gap_fetcher.hpp"

#include <algorithm>
#include <numeric>

#include "portico/caching/validation.hpp"

namespace portico::proxy {
namespace {

// Both count from the last slice that was finished.
constexpr unsigned max_tries = 32;
constexpr unsigned max_failures = 5;
// It doubles with each failure, so that all of them take 7.5 s.
constexpr Duration first_backoff = 500ms;
// For an answer that the response can begin without. The origin may serve one connection at a time.
constexpr Duration later_gap_timeout = 1s;

// Joins the runs that lie closest together.
void limit_count(PoolVector<http::ByteRange>& runs, std::size_t most) {
    if (runs.size() <= most) return;
    PoolVector<std::size_t> breaks(runs.size() - 1);
    std::iota(breaks.begin(), breaks.end(), 1);
    std::ranges::sort(breaks, std::greater(), [&](std::size_t i) { return runs[i].begin - runs[i - 1].end; });
    breaks.resize(most - 1);
    breaks.push_back(runs.size());
    std::ranges::sort(breaks);
    PoolVector<http::ByteRange> joined;
    for (std::size_t first = 0; const std::size_t next : breaks)
        joined.push_back({runs[std::exchange(first, next)].begin, runs[next - 1].end});
    runs = std::move(joined);
}

// False if the origin has not answered by then.
io::Task<bool> wait_for_answer(FillLease fill, Instant deadline) {
    const auto is_pending = [&fill] { return fill->active() && !fill->flowing(); };
    while (is_pending() && io::now() < deadline) co_await fill->wait_for_change(deadline);
    co_return !is_pending();
}

}  // namespace

bool may_fetch_gaps(const RequestContext& request, const Record& head) {
    // The origin may have the version that If-Range names, and then sends only a part.
    const bool names_another =
        request.has(http::FieldId::range) && !caching::range_applies(request.head, head.head);
    return is_resumable(head) && request.head.method == http::Method::get &&
           !request.directives.only_if_cached && !request.must_go_unchanged() && !names_another;
}

io::Task<Failure> GapFetcher::open(SliceFinder& finder, const RecordRef& head,
                                   std::span<const http::ByteRange> ranges, std::uint64_t read_ahead,
                                   bool defer_to_sibling) {
    const http::ByteRange first = ranges.front();
    Survey survey;
    if (ranges.size() == 1) {
        const http::ByteRange extended{first.begin, std::min(first.end + read_ahead, *head->length)};
        co_await finder.survey(extended, survey);
        std::erase_if(survey.missing, [&](const http::ByteRange& run) { return run.begin >= first.end; });
        limit_count(survey.missing, max_requests);
    } else {
        for (const http::ByteRange& range : ranges) co_await finder.survey(range, survey);
    }
    fills_ = std::move(survey.fills);
    const std::size_t others = fills_.size();
    if (!survey.missing.empty()) {
        const Failure failure = co_await ask_for(head, survey, ranges, defer_to_sibling);
        if (failure) co_return failure;
    }
    // Another request's gap may yet turn out to be of another version.
    for (const FillLease& fill : std::span(fills_).first(others)) {
        co_await wait_for_answer(fill, io::now() + request_->settings().cache.lock_timeout);
        if (!fill->flowing()) co_return cause::not_held;
    }
    co_return Failure();
}

io::Task<Failure> GapFetcher::ask_for(const RecordRef& head, const Survey& survey,
                                      std::span<const http::ByteRange> ranges, bool defer_to_sibling) {
    const bool is_clients_own = ranges.size() == 1 && survey.missing.front() == ranges.front();
    if (is_clients_own || !may_fetch_gaps(*request_, *head) || survey.missing.size() > max_requests ||
        deps_.fills.size() >= request_->settings().cache.max_fills) {
        co_return cause::not_held;
    }
    if (defer_to_sibling && deps_.cache.claimant(request_->key.hash)) co_return cause::claimed;

    // One after another: an origin may limit connections, and a short run's is free again by then.
    for (const http::ByteRange& run : survey.missing) {
        FillLease fill = deps_.fills.covering(request_->key, *head, run.begin);
        if (!fill) fill = deps_.fills.ask_for(request_, {head, run});
        fills_.push_back(fill);
        const bool has_answered =
            co_await wait_for_answer(fill, has_asked_ ? io::now() + later_gap_timeout : never);
        if (!has_answered) break;
        if (fill->flowing()) {
            // An origin that caps its ranges would take many requests for what it sends whole in one.
            if (fill->was_started_by(*request_) && fill->active() && fill->reach() < run.end &&
                !request_->has(http::FieldId::range))
                co_return cause::not_held;
            has_asked_ = true;
            if (fill->is_only_way() && fill->reaches(run.end - 1)) break;
            continue;
        }
        // Asking again would only double the client's wait.
        const Failure failure = fill->failure();
        if (failure.is_about_connecting() || failure.is(cause::server_timeout))
            co_return has_asked_ ? Failure() : failure;
        // The origin has shown that it has this version, and is only busy. The rest is asked for in its turn.
        if (has_asked_ && failure.is(cause::slice_refused)) break;
        co_return cause::not_held;
    }
    co_return Failure();
}

io::Task<Failure> GapFetcher::resume(SliceFinder& finder, const RecordRef& head, http::ByteRange rest,
                                     FillLease ended) {
    const Failure last = ended ? ended->failure() : Failure();
    const Failure lost = last ? last : Failure(cause::object_changed, "a part of it is no longer stored");
    const bool sends_own_request =
        request_->must_go_unchanged() || refuses_ranges_ || last.is(cause::range_refused);
    if (!is_resumable(*head) || request_->head.method != http::Method::get ||
        request_->directives.only_if_cached || (request_->must_go_unchanged() && request_->has_been_sent()) ||
        (refuses_ranges_ && last.is(cause::range_refused)) || ++tries_ > max_tries ||
        (last && ++failures_ > max_failures) || (last.is(cause::server_timeout) && failures_ > 1)) {
        co_return lost;
    }
    refuses_ranges_ = sends_own_request;
    // Another version may be only another server behind a balancer, which the next try may miss.
    if (last && !last.is(cause::object_changed))
        co_await io::sleep(
            std::max(ended->retry_after(), failures_ > 1 ? first_backoff * (1 << (failures_ - 2)) : 0s));

    Survey survey;
    co_await finder.survey(rest, survey);
    limit_count(survey.missing, max_requests);
    if (!survey.missing.empty() && survey.missing.front().begin == rest.begin)
        fills_.push_back(deps_.fills.ask_for(
            request_,
            {.head = head, .range = survey.missing.front(), .sends_own_request = sends_own_request}));
    co_return Failure();
}

FillLease GapFetcher::fill_with(std::uint64_t offset) const {
    const auto found =
        std::ranges::find_if(fills_, [&](const FillLease& fill) { return fill->reaches(offset); });
    return found == fills_.end() ? FillLease() : *found;
}

void GapFetcher::note_progress(std::uint64_t position) {
    tries_ = failures_ = 0;
    std::erase_if(fills_, [position](const FillLease& fill) { return fill->reach() <= position; });
}

}  // namespace portico::proxy
