#include "tools/bench/client.hpp"

namespace portico::load {

void Client::connect() {
    const std::vector<io::Endpoint>& targets = shared_.client_options.targets;
    stream_ = shared_.dialer.dial(targets[shared_.next_target++ % targets.size()]);
    stream_->set_waker(this);
    ++shared_.statistics.connections;
    if (stream_->failed()) wake();
}

void Client::ask(const Object& object, Instant intended) {
    const ClientOptions& client_options = shared_.client_options;
    if (!stream_ || stream_->finished_reading()) connect();
    http::HeadWriter head(client_options.prefix.size() + client_options.host.size() + 100);
    head.text("GET ", client_options.prefix);
    object.write_path(head);
    head.text(" HTTP/1.1\r\nHost: ", client_options.host, "\r\n");
    if (!client_options.keep_alive) head.text("Connection: close\r\n");
    stream_->write(head.finish());

    object_ = object;
    received_ = 0;
    intended_ = intended;
    state_ = State::awaiting_head;
    deadline_ = loop().now() + client_options.timeout;
    wake_at(deadline_);
}

io::StreamPtr Client::take_stream() noexcept {
    if (stream_) stream_->set_waker(nullptr);
    return std::move(stream_);
}

void Client::run() {
    if (state_ == State::resting && loop().now() >= deadline_) become_free();
    if (state_ == State::free || state_ == State::resting) return;

    const std::size_t unread = stream_->input().size();
    std::optional<Fault> fault = state_ == State::awaiting_head ? read_head() : std::nullopt;
    if (!fault && state_ == State::awaiting_body) fault = read_body();
    if (stream_->input().size() != unread) {
        stream_->input_consumed();
        deadline_ = loop().now() + shared_.client_options.timeout;
    }
    if (!fault && state_ == State::awaiting_body && body_.done()) return succeed();
    if (!fault) fault = judge_silence();
    fault ? fail(*fault) : wake_at(deadline_);
}

std::optional<Fault> Client::read_head() {
    http::Response response;
    const http::ParseResult parsed = parser_.parse(stream_->input(), response);
    if (parsed.needs_more()) return std::nullopt;
    if (!parsed.complete) return Fault::malformed;
    if (response.status != 200) return Fault::status;
    const http::Framing framing = http::framing_of(response, http::Method::get);
    if (framing.error != http::SyntaxError::none) return Fault::malformed;
    body_ = http::BodyDecoder(framing);
    persistent_ = shared_.client_options.keep_alive && response.persistent();
    state_ = State::awaiting_body;
    return std::nullopt;
}

std::optional<Fault> Client::read_body() {
    for (const io::Slice& slice : body_.decode(stream_->input(), stream_->input_ended())) {
        if (!shared_.bodies.matches(object_, received_, slice.bytes)) return Fault::wrong_body;
        received_ += slice.bytes.size();
    }
    if (body_.error() == http::SyntaxError::cut_short) return Fault::closed;
    if (body_.error() != http::SyntaxError::none) return Fault::malformed;
    if (body_.done() && (received_ != object_.size || !stream_->input().empty())) return Fault::wrong_body;
    return std::nullopt;
}

std::optional<Fault> Client::judge_silence() const {
    if (!stream_->finished_reading() && loop().now() < deadline_) return std::nullopt;
    if (!stream_->connected()) return Fault::connect;
    return stream_->finished_reading() ? Fault::closed : Fault::timeout;
}

void Client::succeed() {
    Statistics& statistics = shared_.statistics;
    ++statistics.requests;
    statistics.body_bytes += received_;
    statistics.latency.add(loop().now() - intended_);
    if (!persistent_) stream_.reset();
    become_free();
}

void Client::fail(Fault fault) {
    // A server that is down is not called in a tight loop.
    constexpr Duration rest = 10ms;
    ++shared_.statistics.faults[static_cast<std::size_t>(fault)];
    std::exchange(stream_, nullptr)->abort();
    parser_ = {};
    state_ = State::resting;
    deadline_ = loop().now() + rest;
    wake_at(deadline_);
}

void Client::become_free() {
    state_ = State::free;
    shared_.on_free(*this);
}

}  // namespace portico::load
