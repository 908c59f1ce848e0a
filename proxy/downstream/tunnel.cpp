#include "proxy/downstream/tunnel.hpp"

#include "portico/io/tunnel.hpp"

namespace portico::proxy {
namespace {

io::Task<> join(const RequestContext& request, DownstreamSession& session, io::StreamPtr server) {
    session.count_sent(
        co_await io::join(session.stream(), *server, request.settings().proxy.tunnel_idle_timeout));
}

io::Task<Failure> connect_for_tunnel(Connector& connector, const RequestRef& request, io::StreamPtr& server) {
    if (!request->settings().upstream.parent) {
        const Target target{request->url};
        const Connection connection =
            co_await connector.connect(*request->snapshot, next_hop(*request, target), Pooling::avoid);
        if (!connection.failure) server = connection.session->take_stream();
        co_return connection.failure;
    }
    UpstreamRequest upstream(connector, request, nullptr);
    const Failure failure = co_await upstream.start({});
    if (failure) co_return failure;
    if (upstream.response().status / 100 != 2) co_return cause::parent_refused;
    server = upstream.take_stream();
    co_return Failure();
}

}  // namespace

io::Task<> open_tunnel(Connector& connector, const RequestRef& request, DownstreamSession& session) {
    io::StreamPtr server;
    const Failure failure = co_await connect_for_tunnel(connector, request, server);
    if (failure) co_return session.fail(failure);
    ResponseHead head(200);
    head.reason = "Connection established";
    session.begin(head, {Outcome::tunnel, Forward::method});
    co_await join(*request, session, std::move(server));
}

io::Task<> switch_protocols(const RequestContext& request, UpstreamRequest& upstream,
                            DownstreamSession& session) {
    ResponseHead head(upstream.response(), {http::FieldId::content_length});
    head.upgrade = &upstream.response().fields;
    session.begin(head, {Outcome::tunnel, Forward::bypass});
    co_await join(request, session, upstream.take_stream());
}

}  // namespace portico::proxy
