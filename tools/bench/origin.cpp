#include "tools/bench/origin.hpp"

#include "portico/http/body.hpp"
#include "portico/http/date.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::load {
namespace {

constexpr std::string_view not_found =
    "HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\nConnection: close\r\n\r\n";

}  // namespace

io::Chain response_head(const Object& object, std::string_view date, bool persistent) {
    http::HeadWriter head;
    head.text("HTTP/1.1 200 OK\r\nDate: ", date, "\r\nContent-Type: application/octet-stream\r\nETag: \"",
              object.number, "\"\r\nContent-Length: ", object.size, "\r\n");
    head.text(object.cacheable ? "Cache-Control: max-age=86400\r\n" : "Cache-Control: no-store\r\n");
    if (!persistent) head.text("Connection: close\r\n");
    return head.finish();
}

// One connection. It destroys itself.
class Origin::Visitor final : public io::Waker, public ListHook<>, public Pooled {
  public:
    Visitor(Origin& origin, io::StreamPtr stream)
        : Waker(origin.loop_), origin_(origin), stream_(std::move(stream)) {
        stream_->set_waker(this);
        wake();
    }
    ~Visitor() override = default;

  private:
    void run() override {
        while (!stream_->failed()) {
            if (sent_ == object_.size && last_) break;
            const std::size_t space = stream_->write_space();
            if (space == 0) return;
            if (sent_ < object_.size) {
                send_body(space);
            } else if (!take_request()) {
                if (stream_->finished_reading()) break;
                return;
            }
        }
        delete this;
    }

    void send_body(std::size_t space) {
        io::Chain bytes;
        bytes.append(origin_.bodies_.piece(object_, sent_, space));
        sent_ += bytes.size();
        stream_->write(std::move(bytes));
    }

    // False if no whole request has arrived.
    bool take_request() {
        http::Request request;
        const http::ParseResult parsed = parser_.parse(stream_->input(), request);
        if (parsed.needs_more()) return false;
        stream_->input_consumed();
        ++origin_.requests_;
        const bool is_head = request.method == http::Method::head;
        const bool is_read = parsed.complete && (is_head || request.method == http::Method::get) &&
                             http::framing_of(request).empty();
        const std::optional<Object> object = is_read ? Object::from_path(request.target) : std::nullopt;
        last_ = !object || !request.persistent() || request.version == http::Version::http_1_0;
        object_ = object.value_or(Object());
        sent_ = is_head ? object_.size : 0;
        stream_->write(object ? response_head(object_, origin_.date(), !last_) : io::Chain(not_found));
        return true;
    }

    Origin& origin_;
    io::StreamPtr stream_;
    http::HeadParser parser_;
    Object object_;
    std::uint64_t sent_ = 0;
    bool last_ = false;
};

Origin::Origin(io::Loop& loop) : loop_(loop) {}

Origin::~Origin() {
    visitors_.clear_and_dispose(std::default_delete<Visitor>());
}

void Origin::accept(io::StreamPtr stream) {
    visitors_.push_back(*new Visitor(*this, std::move(stream)));
}

std::string_view Origin::date() {
    const auto now = std::chrono::floor<std::chrono::seconds>(loop_.wall_time());
    if (std::exchange(dated_, now) != now) date_ = http::DateText(now).view();
    return date_;
}

}  // namespace portico::load
