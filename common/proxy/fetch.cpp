#include "fetch.hpp"

#include "context.hpp"

namespace portico::proxy {
namespace {

constexpr unsigned max_redirects = 5;
constexpr unsigned max_interim_responses = 256;
// An origin that does not know Expect says nothing, and the client would wait a second or for ever.
constexpr Duration continue_timeout = 200ms;
// Nothing signals that a backlog has shrunk, and noticing it late would lengthen the time-outs.
constexpr Duration backlog_check_period = 100ms;

bool is_redirect(unsigned status) {
    return status == 301 || status == 302 || status == 303 || status == 307 || status == 308;
}

// These schemes log the connection in, not the request.
bool authenticates_connection(const http::Request& request) {
    if (!request.fields.has(http::FieldId::authorization)) return false;
    return std::any_of(request.fields.begin(), request.fields.end(), [](const http::Field& field) {
        const std::string_view scheme = field.value.substr(0, field.value.find_first_of(" \t"));
        return field.id == http::FieldId::authorization &&
               (equal_ignoring_case(scheme, "ntlm") || equal_ignoring_case(scheme, "negotiate"));
    });
}

}  // namespace

Fetch::~Fetch() {
    // A redirect or an error that nobody wanted has often arrived whole.
    if (stream_ && answered_ && uploaded_) read(SIZE_MAX);
    // A reset stops the origin sending, and keeps it from taking half a request for a whole one.
    if (stream_) stream_->abort();
}

io::Task<Failure> Fetch::start(const Ask& ask) {
    const bool may_follow = (ask.follow_redirects || query_->follows_redirects()) &&
                            query_->framing.empty() && http::is_safe(query_->request.method);
    return may_follow ? follow_redirects(ask) : ask_target({query_->url, origin_for(*query_)}, ask);
}

io::Task<Failure> Fetch::follow_redirects(Ask ask) {
    const config::Server* origin = origin_for(*query_);
    std::optional<http::Url> moved;
    for (unsigned redirects = 0;; ++redirects) {
        const http::Url& url = moved ? *moved : query_->url;
        const bool same_host = url.authority() == query_->url.authority();
        const Target target{url, same_host ? origin : nullptr, same_host};
        const Failure failure = co_await ask_target(target, ask);
        if (failure || !is_redirect(response_.status)) co_return failure;

        const std::string_view location = response_.fields.first(http::FieldId::location);
        auto next = location.empty() ? std::nullopt : url.resolve(location);
        if (!next) co_return Failure();
        if (redirects == max_redirects) co_return cause::redirect_limit;
        if (query_->tuning->decide(*next).denies()) co_return cause::rule_denied;
        moved = std::move(next);
        read(SIZE_MAX);
    }
}

io::Task<Failure> Fetch::ask_target(Target target, Ask ask) {
    if (!allowed_through_parent(query_->settings(), target)) co_return cause::destination_denied;
    const NextHop hop = next_hop(*query_, target);
    const bool repeatable = http::is_idempotent(query_->request.method) && query_->framing.empty();
    for (Pooling pooling = repeatable ? Pooling::reuse : Pooling::replace;; pooling = Pooling::avoid) {
        answered_ = false;
        io::StreamPtr stream = pooling == Pooling::reuse
                                   ? context_.connector.reuse_recent(*query_->tuning, hop, circuit_)
                                   : nullptr;
        bool reused = true;
        if (!stream) {
            Connection connection = co_await context_.connector.connect(*query_->tuning, hop, pooling);
            if (connection.failure) co_return connection.failure;
            stream = std::move(connection.stream);
            circuit_ = std::move(connection.circuit);
            reused = connection.reused;
        }
        HeadWait wait = send_request(std::move(stream), target, ask);
        while (!has_head_or_failure(wait)) co_await io::wait(wait.deadline);
        const Failure failure = failure_ ? failure_ : begin_body(wait.requested);

        // Some servers say 408 as they close an idle connection (RFC 9110, 15.5.9).
        const bool was_closing = failure ? failure.is(cause::server_closed) : response_.status == 408;
        if (!reused || !was_closing || interims_ > 0) co_return failure;
        ++context_.counters.origin_retries;
    }
}

Fetch::HeadWait Fetch::send_request(io::StreamPtr stream, const Target& target, const Ask& ask) {
    stream_ = std::move(stream);
    query_->peer = circuit_.endpoint.address;
    stream_->write(request_head(*query_, target, ask));
    ++context_.counters.origin_requests;
    failure_ = {};
    uploaded_ = query_->framing.empty();
    attach();
    const bool expects = !uploaded_ && query_->has(http::FieldId::expect);
    return {.requested = context_.loop.wall_time(),
            .continue_at = expects ? last_progress_ + continue_timeout : never};
}

bool Fetch::has_head_or_failure(HeadWait& wait) {
    upload();
    const bool has_news = !stream_->input().empty() || stream_->finished_reading();
    if (has_news && parse_heads(wait.parser)) return true;
    check_timeout(wait.deadline);
    if (failure_) return true;
    if (context_.loop.now() >= wait.continue_at) {
        client_->send_continue();
        wait.continue_at = never;
    }
    wait.deadline = std::min(wait.deadline, wait.continue_at);
    return false;
}

Failure Fetch::begin_body(WallTime requested) {
    framing_ = http::framing_of(response_, query_->request.method);
    if (framing_.error != http::SyntaxError::none) return Failure::of_response(framing_.error);
    arrival_ = caching::arrival_of(response_, requested, context_.loop.wall_time());
    body_ = http::BodyDecoder(framing_);
    answered_ = true;
    last_progress_ = context_.loop.now();
    return {};
}

bool Fetch::parse_heads(http::HeadParser& parser) {
    while (!failure_) {
        const http::ParseResult result = parser.parse(stream_->input(), response_);
        if (result.error != http::SyntaxError::none) failure_ = Failure::of_response(result.error);
        if (result.needs_more() && stream_->finished_reading()) {
            failure_ = stream_->input().empty() ? cause::server_closed
                                                : Failure::of_response(http::SyntaxError::cut_short);
        }
        if (!result.complete) break;

        stream_->input_consumed();
        if (!response_.interim() || (response_.status == 101 && query_->wants_upgrade())) return true;
        if (response_.status == 101) {
            failure_ = {cause::bad_response, "it switches protocols unasked"};
        } else if (++interims_ > max_interim_responses) {
            failure_ = {cause::bad_response, "more than 256 interim responses"};
        } else if (client_ != nullptr) {
            client_->send_interim(response_);
        }
        last_progress_ = context_.loop.now();
    }
    return false;
}

void Fetch::check_timeout(Instant& deadline) {
    if (failure_) return;
    const config::Settings& settings = query_->settings();
    // An origin that is still taking in a large request is not silent.
    const std::size_t backlog = stream_->backlog();
    if (backlog < std::exchange(backlog_, backlog) && !query_->framing.empty())
        last_progress_ = context_.loop.now();
    const bool client_is_due = !uploaded_ && stream_->write_space() > 0;
    deadline =
        last_progress_ + (client_is_due ? settings.proxy.stall_timeout : settings.upstream.response_timeout);
    if (context_.loop.now() >= deadline)
        failure_ = client_is_due ? cause::client_timeout : cause::server_timeout;
    if (backlog == 0 || query_->framing.empty()) return;
    deadline = std::min(deadline, context_.loop.now() + backlog_check_period);
    io::Fiber::current().note_last_progress(last_progress_);
}

void Fetch::upload() {
    if (uploaded_ || failure_ || stream_->failed()) return;
    const bool chunked = query_->framing.kind == http::Framing::Kind::chunked;
    while (!client_->body_read()) {
        io::Chain content = client_->read_body(stream_->write_space());
        failure_ = client_->body_failure();
        if (failure_ || content.empty()) break;
        stream_->write(chunked ? http::as_chunk(std::move(content)) : std::move(content));
        last_progress_ = context_.loop.now();
    }
    uploaded_ = client_->body_read();
    if (uploaded_ && chunked) stream_->write(io::Chain(http::last_chunk));
}

void Fetch::detach() noexcept {
    client_ = nullptr;
    if (stream_) stream_->set_waker(nullptr);
}

void Fetch::attach() noexcept {
    last_progress_ = context_.loop.now();
    if (stream_) stream_->set_waker(&io::Fiber::current());
}

io::Chain Fetch::read(std::size_t limit) {
    if (!stream_ || failure_) return {};
    upload();
    const std::size_t unread = stream_->input().size();
    // A reset is not the end of a body that runs until the connection closes.
    io::Chain content = body_.decode(stream_->input(), stream_->input_ended(), limit);
    if (stream_->input().size() != unread) {
        stream_->input_consumed();
        last_progress_ = context_.loop.now();
        context_.counters.origin_bytes += content.size();
    }

    if (body_.done()) {
        release_connection();
    } else if (body_.error() != http::SyntaxError::none) {
        failure_ = Failure::of_response(body_.error());
    } else if (stream_->input().empty() && stream_->failed()) {
        failure_ = Failure::of_response(http::SyntaxError::cut_short);
    } else if (stream_->input().empty() && context_.loop.now() >= deadline()) {
        failure_ = cause::server_timeout;
    }
    return content;
}

void Fetch::release_connection() {
    if (!uploaded_) return;
    io::StreamPtr stream = std::move(stream_);
    // A server may have ignored the body of a GET, and would then read it as the next request.
    const bool body_is_usual = query_->framing.empty() || !http::is_safe(query_->request.method);
    if (response_.persistent() && !response_.interim() && body_is_usual &&
        query_->request.method != http::Method::connect && !authenticates_connection(query_->request)) {
        context_.connector.keep(std::move(stream), circuit_, query_->settings().upstream);
    }
}

}  // namespace portico::proxy
