#include "bench/load/caller.hpp"

namespace portico::load {

void Caller::connect() {
    const std::vector<io::Endpoint>& targets = office_.manner.targets;
    stream_ = office_.dialer.dial(targets[office_.next_target++ % targets.size()]);
    stream_->set_waker(this);
    ++office_.tally.connections;
    if (stream_->failed()) wake();
}

void Caller::ask(const Object& object, Instant intended) {
    const Manner& manner = office_.manner;
    if (!stream_ || stream_->finished_reading()) connect();
    http::HeadWriter head(manner.prefix.size() + manner.host.size() + 100);
    head.text("GET ", manner.prefix);
    object.write_path(head);
    head.text(" HTTP/1.1\r\nHost: ", manner.host, "\r\n");
    if (!manner.keep_alive) head.text("Connection: close\r\n");
    stream_->write(head.finish());

    object_ = object;
    received_ = 0;
    intended_ = intended;
    state_ = State::awaiting_head;
    deadline_ = loop().now() + manner.timeout;
    wake_at(deadline_);
}

io::StreamPtr Caller::take_stream() noexcept {
    if (stream_) stream_->set_waker(nullptr);
    return std::move(stream_);
}

void Caller::run() {
    if (state_ == State::resting && loop().now() >= deadline_) become_free();
    if (state_ == State::free || state_ == State::resting) return;

    const std::size_t unread = stream_->input().size();
    std::optional<Fault> fault = state_ == State::awaiting_head ? read_head() : std::nullopt;
    if (!fault && state_ == State::awaiting_body) fault = read_body();
    if (stream_->input().size() != unread) {
        stream_->input_consumed();
        deadline_ = loop().now() + office_.manner.timeout;
    }
    if (!fault && state_ == State::awaiting_body && body_.done()) return succeed();
    if (!fault) fault = judge_silence();
    fault ? fail(*fault) : wake_at(deadline_);
}

std::optional<Fault> Caller::read_head() {
    http::Response response;
    const http::ParseResult parsed = parser_.parse(stream_->input(), response);
    if (parsed.needs_more()) return std::nullopt;
    if (!parsed.complete) return Fault::malformed;
    if (response.status != 200) return Fault::status;
    const http::Framing framing = http::framing_of(response, http::Method::get);
    if (framing.error != http::SyntaxError::none) return Fault::malformed;
    body_ = http::BodyDecoder(framing);
    persistent_ = office_.manner.keep_alive && response.persistent();
    state_ = State::awaiting_body;
    return std::nullopt;
}

std::optional<Fault> Caller::read_body() {
    for (const io::Slice& slice : body_.decode(stream_->input(), stream_->input_ended())) {
        if (!office_.bodies.matches(object_, received_, slice.bytes)) return Fault::wrong_body;
        received_ += slice.bytes.size();
    }
    if (body_.error() == http::SyntaxError::cut_short) return Fault::closed;
    if (body_.error() != http::SyntaxError::none) return Fault::malformed;
    if (body_.done() && (received_ != object_.size || !stream_->input().empty())) return Fault::wrong_body;
    return std::nullopt;
}

std::optional<Fault> Caller::judge_silence() const {
    if (!stream_->finished_reading() && loop().now() < deadline_) return std::nullopt;
    if (!stream_->connected()) return Fault::connect;
    return stream_->finished_reading() ? Fault::closed : Fault::timeout;
}

void Caller::succeed() {
    Tally& tally = office_.tally;
    ++tally.requests;
    tally.body_bytes += received_;
    tally.latency.add(loop().now() - intended_);
    if (!persistent_) stream_.reset();
    become_free();
}

void Caller::fail(Fault fault) {
    // A server that is down is not called in a tight loop.
    constexpr Duration rest = 10ms;
    ++office_.tally.faults[static_cast<std::size_t>(fault)];
    std::exchange(stream_, nullptr)->abort();
    parser_ = {};
    state_ = State::resting;
    deadline_ = loop().now() + rest;
    wake_at(deadline_);
}

void Caller::become_free() {
    state_ = State::free;
    office_.on_free(*this);
}

}  // namespace portico::load
