#include "proxy/downstream/http1_session.hpp"

namespace portico::proxy {
namespace {

io::Chain text_of(ResponseHead& head) {
    io::Chain text;
    if (head.stored != nullptr) {
        // Without its empty line.
        const io::Slice& stored = head.stored->raw;
        text.append({stored.block, stored.bytes.substr(0, stored.bytes.size() - 2)});
        text.append(head.fields.added_lines().finish());
        return text;
    }
    http::HeadWriter lines(480);
    lines.status_line(head.status, head.reason);
    head.fields.write_passed(lines);
    lines.text(head.fields.added_lines().view());
    if (head.upgrade != nullptr) lines.upgrade_fields(*head.upgrade);
    return lines.finish();
}

}  // namespace

void Http1Session::accept_request() {
    body_ = http::BodyDecoder(request_.framing);
    persistent_ = request_.head.persistent() && !last_;
}

io::Chain Http1Session::read_body(std::size_t limit) {
    io::Chain content = body_.decode(stream_.input(), stream_.finished_reading(), limit);
    stream_.input_consumed();
    return content;
}

Failure Http1Session::body_failure() const {
    return body_.error() == http::SyntaxError::none ? Failure() : Failure::of_request(body_.error());
}

void Http1Session::write_interim(ResponseHead& head) {
    if (!is_http_1_0()) stream_.write(text_of(head));
}

void Http1Session::add_framing(ResponseHead& head) {
    sends_chunks_ = has_content_ && !head.length && !is_http_1_0();
    ends_by_closing_ = has_content_ && !head.length && is_http_1_0();
    persistent_ = persistent_ && body_.done() && !ends_by_closing_ && !deps_.draining;
    if (head.length && http::status_has_content(head.status)) head.fields.add("Content-Length", *head.length);
    if (sends_chunks_) head.fields.add("Transfer-Encoding", "chunked");
    if (!persistent_) head.fields.add("Connection", "close");
    if (persistent_ && is_http_1_0()) head.fields.add("Connection", "keep-alive");
}

io::Chain Http1Session::encode_head(ResponseHead& head) {
    if (outcome_ == Outcome::tunnel) {
        persistent_ = false;
    } else {
        add_framing(head);
    }
    return text_of(head);
}

std::size_t Http1Session::write_head(ResponseHead& head) {
    io::Chain text = encode_head(head);
    const std::size_t size = text.size();
    stream_.write(std::move(text));
    return size;
}

void Http1Session::write_content(io::Chain content) {
    stream_.write(sends_chunks_ ? http::as_chunk(std::move(content)) : std::move(content));
}

void Http1Session::write_end() {
    if (sends_chunks_) stream_.write(io::Chain(http::last_chunk));
}

void Http1Session::break_off() {
    persistent_ = false;
    // Where the framing shows that something is missing, the client may as well have what there is.
    if (ends_by_closing_) stream_.abort();
}

void Http1Session::send_ready(ReadyResponse& ready, const Record& record) {
    const auto age = std::chrono::floor<caching::Seconds>(ready.arrival.age_at(deps_.loop.wall_time()));
    const bool needs_no_connection_field = persistent_ && !is_http_1_0() && !deps_.draining;
    note_status(ready.status, Outcome::hit_ram);
    if (is_logged()) note_content_type(ResponseHead::of_stored(record.head));
    io::Chain response;
    if (needs_no_connection_field && age == ready.age_in_head) {
        response.append(ready.head);
    } else {
        ResponseHead head = ResponseHead::of_stored(record.head);
        head.length = record.length;
        head.fields.add("Age", static_cast<std::uint64_t>(age.count()));
        add_own_fields(head, CacheStatus::hit(Source::ram));
        response = encode_head(head);
        if (needs_no_connection_field)
            std::tie(ready.head, ready.age_in_head) = std::pair(response.gather(response.size()), age);
    }
    head_size_ = response.size();
    response.append(ready.body);
    stream_.write(std::move(response));
    sent_ = ready.body.bytes.size();
    finished_ = true;
}

}  // namespace portico::proxy
