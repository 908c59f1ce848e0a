#include "proxy/upstream/http1_upstream_session.hpp"

namespace portico::proxy {
namespace {

void write_request_line(http::HeadWriter& lines, const RequestHead& head) {
    lines.text(head.method_name, " ");
    if (head.method == http::Method::connect) {
        const bool has_port =
            head.authority.find(':', head.authority.rfind(']') + 1) != std::string_view::npos;
        lines.text(head.authority, has_port ? "" : ":443");
    } else if (head.is_for_proxy) {
        lines.text("http://", head.authority, head.path == "*" ? "" : head.path);
    } else {
        lines.text(head.path);
    }
    lines.text(" HTTP/1.1\r\nHost: ", head.authority, "\r\n");
}

}  // namespace

Http1UpstreamSession::~Http1UpstreamSession() {
    // A reset stops the origin sending, and keeps it from taking half a request for a whole one.
    if (stream_) stream_->abort();
}

void Http1UpstreamSession::send_head(RequestHead& head) {
    method_ = head.method;
    sends_chunks_ = head.body.kind == http::Framing::Kind::chunked;
    request_ended_ = head.body.empty();
    // A server may ignore the body of a GET, and would then read it as the next request.
    const bool expects_body = !http::is_safe(method_) || method_ == http::Method::query;
    reusable_ = (request_ended_ || expects_body) && method_ != http::Method::connect &&
                !head.authenticates_connection;

    http::HeadWriter lines(480);
    write_request_line(lines, head);
    head.fields.write_passed(lines);
    lines.text(head.fields.added_lines().view());
    if (head.upgrade != nullptr) lines.upgrade_fields(*head.upgrade);
    if (head.body.kind == http::Framing::Kind::length) lines.field("Content-Length", head.body.length);
    if (sends_chunks_) lines.text("Transfer-Encoding: chunked\r\n");
    stream_->write(lines.finish());
}

void Http1UpstreamSession::send_content(io::Chain content) {
    stream_->write(sends_chunks_ ? http::as_chunk(std::move(content)) : std::move(content));
}

void Http1UpstreamSession::end_content() {
    request_ended_ = true;
    if (sends_chunks_) stream_->write(io::Chain(http::last_chunk));
}

bool Http1UpstreamSession::read_head(http::Response& response) {
    if (stream_->input().empty()) {
        if (stream_->finished_reading()) failure_ = cause::server_closed;
        return false;
    }
    const http::ParseResult result = parser_.parse(stream_->input(), response);
    if (result.error != http::SyntaxError::none) failure_ = Failure::of_response(result.error);
    if (result.needs_more() && stream_->finished_reading())
        failure_ = Failure::of_response(http::SyntaxError::cut_short);
    if (!result.complete) return false;
    stream_->input_consumed();
    if (response.status == 101 || response.repaired) reusable_ = false;
    if (response.interim()) return true;

    const http::Framing framing = http::framing_of(response, method_);
    if (framing.error != http::SyntaxError::none) {
        failure_ = Failure::of_response(framing.error);
        return false;
    }
    body_ = http::BodyDecoder(framing);
    length_ = framing.known_length();
    done_ = body_.done();
    reusable_ = reusable_ && response.persistent() && !framing.ambiguous;
    return true;
}

io::Chain Http1UpstreamSession::read_content(std::size_t limit) {
    const std::size_t unread = stream_->input().size();
    // A reset is not the end of a body that runs until the connection closes.
    io::Chain content = body_.decode(stream_->input(), stream_->input_ended(), limit);
    if (stream_->input().size() != unread) stream_->input_consumed();
    done_ = body_.done();
    if (done_) {
        release_connection();
    } else if (body_.error() != http::SyntaxError::none) {
        failure_ = Failure::of_response(body_.error());
    } else if (stream_->input().empty() && stream_->failed()) {
        failure_ = Failure::of_response(http::SyntaxError::cut_short);
    }
    return content;
}

void Http1UpstreamSession::release_connection() {
    if (!request_ended_) return;
    io::StreamPtr stream = std::move(stream_);
    if (reusable_) pool_.keep(std::move(stream), pool_key_, settings_);
}

}  // namespace portico::proxy
