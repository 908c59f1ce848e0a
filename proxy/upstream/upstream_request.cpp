#include "proxy/upstream/upstream_request.hpp"

#include "portico/io/fiber.hpp"
#include "proxy/upstream/locations.hpp"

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

// Whether only the client can make use of a redirect to `next`.
bool is_left_to_client(const RequestContext& request, const http::Url& next) {
    // It would be asked for without the password.
    if (next.had_userinfo()) return true;
    if (next.scheme() <= request.url.scheme()) return false;
    if (!request.follows_redirects()) return true;
    // The site wants TLS. A configured origin would only say so again, and credentials do not change schemes.
    return next.authority() == request.url.authority() &&
           (origin_for(request) != nullptr ||
            request.head.fields.has_any({http::FieldId::authorization, http::FieldId::cookie}));
}

}  // namespace

UpstreamRequest::~UpstreamRequest() {
    // A redirect or an error that nobody wanted has often arrived whole.
    if (answered_ && uploaded_) read(SIZE_MAX);
}

io::Task<Failure> UpstreamRequest::start(const FetchOptions& options) {
    const bool may_follow = (options.follow_redirects || request_->follows_redirects()) &&
                            request_->framing.empty() && http::is_safe(request_->head.method) &&
                            request_->head.method != http::Method::query;
    return may_follow ? follow_redirects(options)
                      : ask_target({request_->url, origin_for(*request_)}, options);
}

io::Task<Failure> UpstreamRequest::follow_redirects(FetchOptions options) {
    const config::Server* origin = origin_for(*request_);
    std::optional<http::Url> moved;
    for (unsigned redirects = 0;; ++redirects) {
        const http::Url& url = moved ? *moved : request_->url;
        const bool same_host = url.authority() == request_->url.authority();
        // A configured origin is reached in one way, whatever the URL's scheme.
        const bool same_server = same_host && (origin != nullptr || url.scheme() == request_->url.scheme());
        const Target target{url, same_host ? origin : nullptr, same_server};
        const Failure failure = co_await ask_target(target, options);
        if (failure || !is_redirect(response_.status)) co_return failure;

        const std::string_view location = response_.fields.first(http::FieldId::location);
        auto next = location.empty() ? std::nullopt : url.resolve(location);
        if (!next || is_left_to_client(*request_, *next)) co_return Failure();
        if (redirects == max_redirects) co_return cause::redirect_limit;
        if (request_->snapshot->decide(*next).denies()) co_return cause::rule_denied;
        moved = std::move(next);
        read(SIZE_MAX);
    }
}

io::Task<Failure> UpstreamRequest::ask_target(Target target, FetchOptions options) {
    if (!allowed_through_parent(request_->settings(), target)) co_return cause::destination_denied;
    const NextHop hop = next_hop(*request_, target);
    const bool repeatable = http::is_idempotent(request_->head.method) && request_->framing.empty();
    for (Pooling pooling = repeatable ? Pooling::reuse : Pooling::replace;; pooling = Pooling::avoid) {
        answered_ = false;
        session_ = pooling == Pooling::reuse ? connector_.reuse_recent(*request_->snapshot, hop) : nullptr;
        bool reused = true;
        if (!session_) {
            Connection connection = co_await connector_.connect(*request_->snapshot, hop, pooling);
            if (connection.failure) co_return connection.failure;
            session_ = std::move(connection.session);
            reused = connection.reused;
        }
        HeadWait wait = send_request(target, options);
        while (!has_head_or_failure(wait)) co_await io::wait(wait.deadline);
        answered_ = !failure_;
        if (answered_) {
            arrival_ = caching::arrival_of(response_, wait.requested, connector_.loop().wall_time());
            rewrite_locations(response_, *request_, target);
        }
        // Some servers say 408 as they close an idle connection (RFC 9110, 15.5.9).
        const bool was_closing = failure_ ? failure_.is(cause::server_closed) : response_.status == 408;
        if (!reused || !was_closing || interims_ > 0) co_return failure_;
        ++connector_.counters().origin_retries;
    }
}

UpstreamRequest::HeadWait UpstreamRequest::send_request(const Target& target, const FetchOptions& options) {
    request_->peer = session_->stream()->remote().address;
    send_request_head(*session_, *request_, target, options);
    ++connector_.counters().origin_requests;
    failure_ = {};
    uploaded_ = request_->framing.empty();
    attach();
    const bool expects = !uploaded_ && request_->has(http::FieldId::expect);
    return {.requested = connector_.loop().wall_time(),
            .continue_at = expects ? last_progress_ + continue_timeout : never};
}

bool UpstreamRequest::has_head_or_failure(HeadWait& wait) {
    upload();
    if (read_heads()) return true;
    check_timeout(wait.deadline);
    if (failure_) return true;
    if (now() >= wait.continue_at) {
        source_->send_continue();
        wait.continue_at = never;
    }
    wait.deadline = std::min(wait.deadline, wait.continue_at);
    return false;
}

bool UpstreamRequest::read_heads() {
    while (!failure_ && session_->read_head(response_)) {
        last_progress_ = now();
        if (!response_.interim() || (response_.status == 101 && request_->wants_upgrade())) return true;
        if (response_.status == 101) {
            failure_ = {cause::bad_response, "it switches protocols unasked"};
        } else if (++interims_ > max_interim_responses) {
            failure_ = {cause::bad_response, "more than 256 interim responses"};
        } else if (source_ != nullptr) {
            source_->send_interim(response_);
        }
    }
    if (!failure_) failure_ = session_->failure();
    return false;
}

void UpstreamRequest::check_timeout(Instant& deadline) {
    if (failure_) return;
    const config::Settings& settings = request_->settings();
    // An origin that is still taking in a large request is not silent.
    const std::size_t backlog = session_->stream()->backlog();
    if (backlog < std::exchange(backlog_, backlog) && !request_->framing.empty()) last_progress_ = now();
    const bool client_is_due = !uploaded_ && session_->stream()->write_space() > 0;
    deadline =
        last_progress_ + (client_is_due ? settings.proxy.stall_timeout : settings.upstream.response_timeout);
    if (now() >= deadline) failure_ = client_is_due ? cause::client_timeout : cause::server_timeout;
    if (backlog == 0 || request_->framing.empty()) return;
    deadline = std::min(deadline, now() + backlog_check_period);
    io::Fiber::current().note_last_progress(last_progress_);
}

void UpstreamRequest::upload() {
    if (uploaded_ || failure_ || session_->stream()->failed()) return;
    while (!source_->body_read()) {
        io::Chain content = source_->read_body(session_->stream()->write_space());
        failure_ = source_->body_failure();
        if (failure_ || content.empty()) break;
        session_->send_content(std::move(content));
        last_progress_ = now();
    }
    uploaded_ = source_->body_read();
    if (uploaded_) session_->end_content();
}

void UpstreamRequest::detach() noexcept {
    source_ = nullptr;
    if (io::Stream* stream = session_->stream()) stream->set_waker(nullptr);
}

void UpstreamRequest::attach() noexcept {
    last_progress_ = now();
    if (io::Stream* stream = session_->stream()) stream->set_waker(&io::Fiber::current());
}

io::Chain UpstreamRequest::read(std::size_t limit) {
    io::Stream* const stream = session_->stream();
    if (stream == nullptr || failure_) return {};
    upload();
    const std::size_t unread = stream->input().size();
    io::Chain content = session_->read_content(limit);
    connector_.counters().origin_bytes += content.size();
    if (session_->done()) return content;
    if (stream->input().size() != unread) last_progress_ = now();
    if (session_->failure()) {
        failure_ = session_->failure();
    } else if (stream->input().empty() && now() >= deadline()) {
        failure_ = cause::server_timeout;
    }
    return content;
}

}  // namespace portico::proxy
