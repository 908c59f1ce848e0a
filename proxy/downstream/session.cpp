#include "proxy/downstream/session.hpp"

#include "portico/http/date.hpp"
#include "portico/http/receive.hpp"

namespace portico::proxy {

DownstreamSession::~DownstreamSession() {
    if (!outcome_) return;
    if (is_counted_) deps_.counters.count(*outcome_, sent_, answered_ - began_, deps_.loop.now() - began_);
    if (log_details_) log();
}

void DownstreamSession::log() const {
    const http::Request& head = request_.head;
    deps_.log->note({.figures = {.ended = deps_.loop.wall_time(),
                                 .duration = deps_.loop.now() - began_,
                                 .head_bytes = head_size_,
                                 .body_bytes = sent_,
                                 .client = request_.client.address,
                                 .peer = request_.peer ? request_.peer : log_details_->peer,
                                 .peer_is_parent = request_.settings().upstream.parent.has_value(),
                                 .status = status_,
                                 .outcome = *outcome_,
                                 .complete = finished_ || outcome_ == Outcome::tunnel,
                                 .is_http_1_0 = head.version == http::Version::http_1_0,
                                 .is_tls = request_.listener_kind == ListenerKind::tls},
                     .method = head.method_name,
                     .target = head.target,
                     .host = head.fields.first(http::FieldId::host),
                     .referer = head.fields.first("referer").value_or(""),
                     .user_agent = head.fields.first("user-agent").value_or(""),
                     .content_type = log_details_->content_type});
}

void DownstreamSession::send_interim(const http::Response& response) {
    if (response.status == 100) return send_continue();
    ResponseHead head(response, {http::FieldId::content_length});
    write_interim(head);
}

void DownstreamSession::send_continue() {
    if (!request_.has(http::FieldId::expect) || std::exchange(continued_, true)) return;
    ResponseHead head(100);
    write_interim(head);
}

void DownstreamSession::add_own_fields(ResponseHead& head, const CacheStatus& cache_status) const {
    head.fields.add("Via", "1.1 ", request_.settings().proxy.name);
    add_cache_status(head.fields, cache_status, head.status);
}

void DownstreamSession::note_status(unsigned status, Outcome outcome) noexcept {
    status_ = status;
    outcome_ = outcome;
    answered_ = deps_.loop.now();
    has_content_ = http::status_has_content(status) && request_.head.method != http::Method::head;
}

void DownstreamSession::note_content_type(const ResponseHead& head) {
    if (!is_logged()) return;
    log_details_ = std::make_unique<LogDetails>();
    head.fields.for_each([this](std::string_view name, std::string_view value) {
        if (log_details_->content_type.empty() && equal_ignoring_case(name, "content-type"))
            log_details_->content_type = trim(value.substr(0, value.find(';')));
    });
}

void DownstreamSession::begin(ResponseHead& head, const CacheStatus& cache_status) {
    add_own_fields(head, cache_status);
    note_status(head.status, cache_status.outcome);
    note_content_type(head);
    head_size_ = write_head(head);
}

void DownstreamSession::begin_forwarded(ResponseHead& head, Outcome outcome,
                                        const std::optional<io::IpAddress>& peer) {
    is_counted_ = false;
    note_status(head.status, outcome);
    note_content_type(head);
    if (log_details_) log_details_->peer = peer;
    head_size_ = write_head(head);
}

io::Chain DownstreamSession::begin_handoff(ResponseHead& head, const CacheStatus& cache_status) {
    add_own_fields(head, cache_status);
    note_status(head.status, cache_status.outcome);
    note_content_type(head);
    io::Chain bytes = encode_head(head);
    head_size_ = bytes.size();
    return bytes;
}

void DownstreamSession::send(io::Chain content) {
    if (!has_content_ || content.empty()) return;
    sent_ += content.size();
    write_content(std::move(content));
}

io::Task<bool> DownstreamSession::wait_for_space() {
    const bool reading = co_await http::wait_for_space(stream_, request_.settings().proxy.stall_timeout);
    if (!reading) stream_.abort();
    co_return reading;
}

void DownstreamSession::finish() {
    write_end();
    finished_ = true;
}

void DownstreamSession::fail(const Failure& failure) {
    if (outcome_) {
        ++deps_.counters.cut_short;
        return break_off();
    }
    PoolString text("Portico: ");
    text.append(failure.cause().text).append(failure.detail().empty() ? "" : ": ").append(failure.detail());
    send_text(failure.status(), text.append(".\n"),
              {.outcome = Outcome::error, .forward = Forward::bypass, .detail = failure.cause().token});
}

void DownstreamSession::send_text(unsigned status, std::string_view text, const CacheStatus& cache_status) {
    ResponseHead head(status);
    head.fields.add("Date",
                    http::DateText(std::chrono::floor<std::chrono::seconds>(deps_.loop.wall_time())).view());
    head.fields.add("Content-Type", "text/plain");
    head.fields.add("Cache-Control", "no-store");
    if (status == 429 || status == 503) head.fields.add("Retry-After", "1");
    if (status == 405) head.fields.add("Allow", "GET, HEAD, POST, PUT, DELETE, OPTIONS");
    head.length = text.size();
    begin(head, cache_status);
    send(io::Chain(text));
    finish();
}

}  // namespace portico::proxy
