#include "visitor.hpp"

#include "origin.hpp"
#include "portico/base/log.hpp"
#include "portico/http/body.hpp"
#include "portico/http/receive.hpp"
#include "tests/unit/storage/harness.hpp"

namespace portico::simulation {
namespace {

io::Chain request_for(const Visitor::Wish& wish, std::uint64_t number) {
    http::HeadWriter head;
    head.text(wish.method, " http://origin/", wish.resource, " HTTP/1.1\r\nHost: origin\r\n");
    head.field("X-Request", number);
    head.field("X-Variant", wish.variant);
    if (wish.range) head.field("Range", "bytes=", wish.range->begin, "-", wish.range->end - 1);
    if (wish.known_edition) head.field("If-None-Match", etag_of(*wish.known_edition, wish.variant));
    if (wish.wants_validation) head.field("Cache-Control", "no-cache");
    return head.finish();
}

void note_failure(const Seen& seen, const Visitor::Wish& wish, std::string_view how) {
    log::info("{} to {} ms: {} /{} failed: {}", seen.asked.time_since_epoch() / 1ms,
              io::now().time_since_epoch() / 1ms, wish.method, wish.resource, how);
}

}  // namespace

Visitor::Wish Visitor::any_wish() {
    const std::size_t count = history_.resources.size();
    const Resource& resource = history_.resources[chance_.below(1 + chance_.below(count))];
    Wish wish{.method = chance_.percent(3)   ? "POST"
                        : chance_.percent(4) ? "HEAD"
                                             : "GET",
              .resource = resource.number,
              .variant = static_cast<unsigned>(resource.varies ? chance_.below(3) : 0)};
    if (wish.method != "GET") return wish;
    if (resource.size > 0 && chance_.percent(25)) {
        const std::size_t begin = chance_.below(resource.size);
        wish.range = {begin, begin + 1 + chance_.below(resource.size - begin)};
    }
    if (chance_.percent(10)) wish.known_edition = resource.edition - chance_.below(2);
    wish.wants_validation = chance_.percent(4);
    wish.dawdles = chance_.percent(5);
    wish.leaves_early = chance_.percent(4);
    return wish;
}

io::Task<bool> Visitor::ask(Wish wish) {
    const bool is_whole = co_await exchange(wish);
    ++history_.tally[is_whole ? "whole responses" : "failed requests"];
    stream_->set_waker(nullptr);
    if (is_whole) co_return true;
    if (chance_.percent(50)) stream_->abort();
    hang_up();
    co_return false;
}

std::optional<std::string_view> Visitor::check_head(const Wish& wish, const Seen& seen,
                                                    const http::Response& response) {
    const Sent& original = history_.sent.at(seen.serial);
    const Resource& resource = history_.resources[wish.resource];
    const std::string_view body = resource.body(original.edition, original.variant);
    const auto part = http::parse_content_range(response.fields.first(http::FieldId::content_range));
    const std::string own_cookie = std::to_string(seen.request);
    const bool suits = original.resource == wish.resource && original.variant == wish.variant &&
                       response.fields.first("set-cookie").value_or(own_cookie) == own_cookie &&
                       response.fields.first(http::FieldId::etag) ==
                           (resource.has_etag ? etag_of(original.edition, original.variant) : "") &&
                       (response.status == 200 || (response.status == 204 && wish.method == "POST") ||
                        (response.status == 304 && wish.known_edition == original.edition) ||
                        (response.status == 206 && part && part->range == wish.range &&
                         part->complete_length == body.size()));
    if (!suits) {
        history_.complain(io::now(), fmt::format("request {} for /{} got {}", seen.request, wish.resource,
                                                 response.raw.bytes));
        return std::nullopt;
    }
    if (wish.method != "GET" || response.status == 304) return "";
    return response.status == 206 ? body.substr(part->range.begin, part->range.size()) : body;
}

io::Task<bool> Visitor::exchange(Wish wish) {
    Seen seen{.request = ++history_.tally["requests"],
              .asked = io::now(),
              .wanted_validation = wish.wants_validation};
    const Instant deadline = io::now() + (wish.leaves_early ? chance_.up_to(100ms) : 10s);
    stream_->write(request_for(wish, seen.request));
    http::Response response;
    const http::ParseResult parsed = co_await http::receive_head(*stream_, response, deadline);
    if (parsed.error != http::SyntaxError::none) history_.complain(io::now(), describe(parsed.error));
    if (!parsed.complete || response.status >= 500 || response.status == 408) {
        note_failure(seen, wish, parsed.complete ? response.fields.first("cache-status").value() : "no head");
        co_return false;
    }

    seen.answered = io::now();
    seen.serial = parse_unsigned(response.fields.first("x-serial").value_or("")).value();
    seen.cache_status = response.fields.first("cache-status").value();
    ++history_.tally[seen.cache_status];
    history_.seen.push_back(seen);
    if (wish.method == "POST")
        history_.removals.push_back({history_.sent[seen.serial].time, io::now(), wish.resource});
    std::optional<std::string_view> expected = check_head(wish, seen, response);
    if (!expected) co_return false;

    if (wish.dawdles) co_await io::sleep(chance_.up_to(2s));
    http::BodyDecoder body(
        http::framing_of(response, wish.method == "HEAD" ? http::Method::head : http::Method::get));
    for (;;) {
        const io::Chain content = body.decode(stream_->input(), stream_->input_ended());
        stream_->input_consumed();
        if (!storage::holds(content, expected->substr(0, content.size())) ||
            (body.done() && content.size() != expected->size())) {
            history_.complain(io::now(),
                              fmt::format("request {} for /{} got wrong bytes, {} before the end, after {}",
                                          seen.request, wish.resource, expected->size(), response.raw.bytes));
            co_return false;
        }
        expected->remove_prefix(content.size());
        if (body.done()) co_return true;
        if (stream_->finished_reading() || io::now() >= deadline) {
            note_failure(seen, wish, fmt::format("{} bytes short; {}", expected->size(), seen.cache_status));
            co_return false;
        }
        co_await io::wait(deadline);
    }
}

}  // namespace portico::simulation
