#include "portico/service/admin_server.hpp"

#include "admin_routes.hpp"
#include "portico/http/receive.hpp"

namespace portico::service {
namespace {

constexpr std::size_t max_admin_connections = 64;
constexpr http::ReceiveLimits admin_limits{30s, 64 * config::kib};

io::Chain encode(const AdminReply& reply, bool last) {
    http::HeadWriter head = http::begin_response(reply.status);
    head.field("Content-Type", reply.type);
    head.field("Cache-Control", "no-store");
    head.field("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'");
    head.field("X-Content-Type-Options", "nosniff");
    if (last) head.field("Connection", "close");
    return http::with_body(head, io::Chain(reply.body));
}

}  // namespace

class AdminServer::Door final : io::Acceptor, Pinned {
  public:
    template <typename Address>
    Door(io::Loop& loop, io::Sockets& sockets, const Address& address, Operated& operated, Audience audience)
        : operated_(operated),
          audience_(audience),
          listener_(sockets, address, *this, max_admin_connections),
          connections_(loop) {}

  private:
    void accept(io::StreamPtr stream) override { connections_.spawn(serve(std::move(stream))); }

    io::Task<> serve(io::StreamPtr stream) {
        for (bool more = true; more;) {
            http::Whole<http::Request> request;
            const unsigned trouble = co_await http::receive_whole(*stream, request, admin_limits);
            if (trouble == 408) co_return;
            AdminReply reply =
                error_reply(trouble, "the request is malformed, or its body has no length or is over 64 KiB");
            if (trouble == 0) reply = co_await route(operated_, request, audience_);
            const bool is_head = trouble == 0 && request.head.method == http::Method::head;
            more = trouble == 0 && request.head.persistent();
            io::Chain response = encode(reply, !more);
            stream->write(response.take(response.size() - (is_head ? reply.body.size() : 0)));
            if (more) more = co_await http::wait_for_space(*stream, admin_limits.patience);
        }
    }

    Operated& operated_;
    Audience audience_;
    io::SocketListener listener_;
    io::FiberGroup connections_;
};

AdminServer::AdminServer(io::Loop& loop, io::Sockets& sockets, Operated operated)
    : operated_(std::move(operated)) {
    const config::Admin& settings = operated_.reloader.settings().admin;
    if (!settings.socket.empty())
        doors_.emplace_back(loop, sockets, settings.socket, operated_, Audience::owner);
    if (!settings.listen) return;
    doors_.emplace_back(loop, sockets, *settings.listen, operated_, Audience::onlookers);
    log::info("the status page is at http://{}/", settings.listen->to_string());
}

AdminServer::~AdminServer() = default;

}  // namespace portico::service
