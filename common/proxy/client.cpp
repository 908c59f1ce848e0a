#include "client.hpp"

#include "context.hpp"
#include "portico/http/date.hpp"
#include "portico/http/receive.hpp"
#include "portico/tls/hello.hpp"

namespace portico::proxy {

namespace {

tls::Alert alert_for(unsigned status) {
    if (status == 400) return tls::Alert::decode_error;
    return status == 403 ? tls::Alert::access_denied : tls::Alert::internal_error;
}

// The head is one of this proxy's own.
std::string_view content_type_in(std::string_view head) {
    constexpr std::string_view name = "\ncontent-type:";
    for (std::size_t at = head.find('\n'); at != std::string_view::npos; at = head.find('\n', at + 1)) {
        if (!equal_ignoring_case(head.substr(at, name.size()), name)) continue;
        head.remove_prefix(at + name.size());
        return trim(head.substr(0, head.find_first_of(";\r")));
    }
    return {};
}

}  // namespace

Client::Client(Context& context, io::Stream& stream, const Query& query, bool may_hand_over)
    : context_(context),
      stream_(stream),
      query_(query),
      began_(context.loop.now()),
      may_hand_over_(may_hand_over) {}

Client::~Client() {
    if (!outcome_) return;
    context_.counters.count(*outcome_, sent_, answered_ - began_, context_.loop.now() - began_);
    if (!head_.empty()) log();
}

void Client::note_head(const io::Chain& head) {
    answered_ = context_.loop.now();
    if (context_.transaction_log == nullptr || query_.settings().access_log.path.empty()) return;
    head_ = head.share();
}

void Client::log() const {
    constexpr std::size_t status_at = std::string_view("HTTP/1.1 ").size();
    const http::Request& request = query_.request;
    // A stored head's own fields come first, and in one piece.
    const std::string_view head = head_.front();
    context_.transaction_log->note(
        {.figures = {.ended = context_.loop.wall_time(),
                     .duration = context_.loop.now() - began_,
                     .head_bytes = head_.size(),
                     .body_bytes = sent_,
                     .client = query_.client.address,
                     .peer = query_.peer,
                     .peer_is_parent = query_.settings().upstream.parent.has_value(),
                     .status = static_cast<unsigned>(parse_unsigned(head.substr(status_at, 3)).value_or(0)),
                     .outcome = *outcome_,
                     .complete = finished_ || outcome_ == Outcome::tunnel,
                     .is_http_1_0 = is_http_1_0(),
                     .is_tls = query_.listener_kind == ListenerKind::tls},
         .method = request.method_name,
         .target = request.target,
         .host = request.fields.first(http::FieldId::host),
         .referer = request.fields.first("referer").value_or(""),
         .user_agent = request.fields.first("user-agent").value_or(""),
         .content_type = content_type_in(head)});
}

void Client::expect_body() {
    body_ = http::BodyDecoder(query_.framing);
    persistent_ = query_.request.persistent() && !last_;
}

io::Chain Client::read_body(std::size_t limit) {
    io::Chain content = body_.decode(stream_.input(), stream_.finished_reading(), limit);
    stream_.input_consumed();
    return content;
}

Failure Client::body_failure() const {
    return body_.error() == http::SyntaxError::none ? Failure() : Failure::of_request(body_.error());
}

void Client::send_interim(const http::Response& response) {
    if (response.status == 100) return send_continue();
    if (is_http_1_0()) return;
    http::HeadWriter head(response.raw.bytes.size());
    head.status_line(response.status, response.reason);
    head.end_to_end_fields(response.fields, {http::FieldId::content_length});
    stream_.write(head.finish());
}

void Client::send_continue() {
    if (is_http_1_0() || !query_.has(http::FieldId::expect) || std::exchange(continued_, true)) return;
    stream_.write(io::Chain("HTTP/1.1 100 Continue\r\n\r\n"));
}

void Client::write_own_fields(http::HeadWriter& head, const Verdict& verdict, unsigned status) {
    outcome_ = verdict.outcome;
    head.field("Via", "1.1 ", query_.settings().proxy.name);
    write_cache_status(head, verdict, status);
}

void Client::begin(io::Chain start, http::HeadWriter& head, unsigned status,
                   std::optional<std::uint64_t> length, const Verdict& verdict) {
    stream_.write(compose(std::move(start), head, status, length, verdict));
}

io::Chain Client::compose(io::Chain start, http::HeadWriter& head, unsigned status,
                          std::optional<std::uint64_t> length, const Verdict& verdict) {
    wants_content_ = http::status_has_content(status) && query_.request.method != http::Method::head;
    has_length_ = length.has_value();
    const bool ends_by_closing = wants_content_ && !has_length_ && is_http_1_0();
    persistent_ = persistent_ && body_.done() && !ends_by_closing && !context_.draining;

    if (length && http::status_has_content(status)) head.field("Content-Length", *length);
    if (wants_content_ && !has_length_ && !is_http_1_0()) head.text("Transfer-Encoding: chunked\r\n");
    if (!persistent_) head.text("Connection: close\r\n");
    if (persistent_ && is_http_1_0()) head.text("Connection: keep-alive\r\n");
    write_own_fields(head, verdict, status);
    start.append(head.finish());
    note_head(start);
    return start;
}

bool Client::needs_no_connection_field() const noexcept {
    return persistent_ && !is_http_1_0() && !context_.draining;
}

void Client::send_whole(io::Chain head, const io::Slice& content, Outcome outcome) {
    note_head(head);
    head.append(content);
    stream_.write(std::move(head));
    outcome_ = outcome;
    sent_ = content.bytes.size();
    finished_ = true;
}

void Client::begin_tunnel(http::HeadWriter& head, const Verdict& verdict) {
    persistent_ = false;
    write_own_fields(head, verdict, 0);
    io::Chain whole = head.finish();
    note_head(whole);
    if (query_.listener_kind != ListenerKind::passthrough) stream_.write(std::move(whole));
}

void Client::send(io::Chain content) {
    if (!wants_content_ || content.empty()) return;
    sent_ += content.size();
    stream_.write(has_length_ || is_http_1_0() ? std::move(content) : http::as_chunk(std::move(content)));
}

io::Task<bool> Client::wait_for_space() {
    const bool reading = co_await http::wait_for_space(stream_, query_.settings().proxy.stall_timeout);
    if (!reading) stream_.abort();
    co_return reading;
}

void Client::finish() {
    if (wants_content_ && !has_length_ && !is_http_1_0()) stream_.write(io::Chain(http::last_chunk));
    finished_ = true;
}

void Client::cut_short() {
    persistent_ = false;
    // Where the framing shows that something is missing, the client may as well have what there is.
    if (is_http_1_0() && !has_length_) stream_.abort();
}

void Client::fail(const Failure& failure) {
    if (outcome_) {
        ++context_.counters.cut_short;
        return cut_short();
    }
    PoolString text("Portico: ");
    text.append(failure.cause().text).append(failure.detail().empty() ? "" : ": ").append(failure.detail());
    send_text(failure.status(), text.append(".\n"),
              {.outcome = Outcome::error, .forward = Forward::bypass, .detail = failure.cause().token});
}

void Client::send_text(unsigned status, std::string_view text, const Verdict& verdict) {
    http::HeadWriter head;
    head.status_line(status, http::reason_phrase(status));
    head.field("Date",
               http::DateText(std::chrono::floor<std::chrono::seconds>(context_.loop.wall_time())).view());
    head.text("Content-Type: text/plain\r\nCache-Control: no-store\r\n");
    if (status == 429 || status == 503) head.text("Retry-After: 1\r\n");
    if (status == 405) head.text("Allow: GET, HEAD, POST, PUT, DELETE, OPTIONS\r\n");
    if (query_.listener_kind == ListenerKind::passthrough) {
        // The head is only logged.
        compose({}, head, status, 0, verdict);
        stream_.write(io::Chain(tls::record_of(alert_for(status))));
    } else {
        begin({}, head, status, text.size(), verdict);
        send(io::Chain(text));
    }
    finish();
}

void Client::handed_over(bool whole) {
    finished_ = whole;
    // The sibling may have ended an HTTP/1.0 response by closing.
    persistent_ = persistent_ && !is_http_1_0() && !context_.draining;
    if (!whole) cut_short();
}

}  // namespace portico::proxy
