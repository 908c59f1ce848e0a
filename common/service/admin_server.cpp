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
    if (last) head.field("Connection", "close");
    return http::with_body(head, io::Chain(reply.body));
}

}  // namespace

AdminServer::AdminServer(io::Loop& loop, io::Sockets& sockets, const std::string& path, Reloader& reloader)
    : reloader_(reloader), connections_(loop) {
    io::Acceptor& acceptor = *this;
    if (!path.empty())
        listener_ = std::make_unique<io::SocketListener>(sockets, path, acceptor, max_admin_connections);
}

AdminServer::~AdminServer() = default;

void AdminServer::accept(io::StreamPtr stream) {
    connections_.spawn(serve(std::move(stream)));
}

io::Task<> AdminServer::serve(io::StreamPtr stream) {
    for (bool more = true; more;) {
        http::Whole<http::Request> request;
        const unsigned trouble = co_await http::receive_whole(*stream, request, admin_limits);
        if (trouble == 408) co_return;
        AdminReply reply =
            error_reply(trouble, "the request is malformed, or its body has no length or is over 64 KiB");
        if (trouble == 0) reply = co_await route(reloader_, request);
        more = trouble == 0 && request.head.persistent();
        stream->write(encode(reply, !more));
        if (more) more = co_await http::wait_for_space(*stream, admin_limits.patience);
    }
}

}  // namespace portico::service
