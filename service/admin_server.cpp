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

class AdminServer::Listener final : io::Acceptor, Pinned {
  public:
    template <typename Address>
    Listener(io::Loop& loop, io::Sockets& sockets, const Address& address, AdminContext& context,
             Audience audience)
        : context_(context),
          audience_(audience),
          listener_(sockets, address, *this, max_admin_connections),
          connections_(loop) {}

  private:
    void accept(io::StreamPtr stream) override { connections_.spawn(serve(std::move(stream))); }

    io::Task<> serve(io::StreamPtr stream) {
        for (bool more = true; more;) {
            http::Whole<http::Request> request;
            const unsigned error = co_await http::receive_whole(*stream, request, admin_limits);
            if (error == 408) co_return;
            AdminReply reply =
                error_reply(error, "the request is malformed, or its body has no length or is over 64 KiB");
            if (error == 0) reply = co_await route(context_, request, audience_);
            const bool is_head = error == 0 && request.head.method == http::Method::head;
            more = error == 0 && request.head.persistent();
            io::Chain response = encode(reply, !more);
            stream->write(response.take(response.size() - (is_head ? reply.body.size() : 0)));
            if (more) more = co_await http::wait_for_space(*stream, admin_limits.timeout);
        }
    }

    AdminContext& context_;
    Audience audience_;
    io::SocketListener listener_;
    io::FiberGroup connections_;
};

AdminServer::AdminServer(io::Loop& loop, io::Sockets& sockets, AdminContext context)
    : context_(std::move(context)) {
    const config::Admin& settings = context_.reloader.settings().admin;
    if (!settings.socket.empty())
        listeners_.emplace_back(loop, sockets, settings.socket, context_, Audience::owner);
    if (!settings.listen) return;
    listeners_.emplace_back(loop, sockets, *settings.listen, context_, Audience::read_only);
    log::info("the status page is at http://{}/", settings.listen->to_string());
}

AdminServer::~AdminServer() = default;

}  // namespace portico::service
