#include "origin.hpp"

#include <fmt/core.h>

#include "portico/http/body.hpp"
#include "portico/http/range.hpp"

namespace portico::simulation {

std::string etag_of(unsigned edition, unsigned variant) {
    return fmt::format("\"{}-{}\"", edition, variant);
}

Origin::Origin(io::Loop& loop, Switch& network, Chance& chance, History& history)
    : chance_(chance), history_(history), port_(network, endpoint.address), connections_(loop) {
    port_.tcp().listen(endpoint, *this);
}

io::Task<> Origin::serve(io::StreamPtr stream) {
    const http::ReceiveLimits limits{1s + chance_.up_to(10s), 0};
    for (bool closes = false; !closes;) {
        http::Whole<http::Request> request;
        const unsigned error = co_await http::receive_whole(*stream, request, limits);
        if (error != 0) co_return;
        Reply reply = answer(request);
        closes = reply.closes;
        // Others ask, and purge, while it is on its way.
        if (chance_.percent(30)) co_await io::sleep(chance_.up_to(200ms));
        stream->write(reply.bytes.take(chance_.below(reply.bytes.size())));
        if (chance_.percent(30)) co_await io::sleep(chance_.up_to(200ms));
        if (chance_.percent(faults_percent)) {
            if (chance_.percent(30)) co_await io::sleep(5s);
            // An orderly end would pass for that of the body.
            if (closes || chance_.percent(50)) stream->abort();
            co_return;
        }
        stream->write(std::move(reply.bytes));
    }
}

Origin::Reply Origin::answer(const http::Whole<http::Request>& request) {
    Resource& resource = history_.resources.at(parse_unsigned(request.head.target.substr(1)).value());
    const bool is_post = request.head.method == http::Method::post;
    if (is_post) ++resource.edition;
    const auto variant = static_cast<unsigned>(resource.varies ? request.number("X-Variant").value() : 0);
    const std::string etag = etag_of(resource.edition, variant);
    std::string_view body = resource.body(resource.edition, variant);
    const auto ranges = http::satisfiable_ranges(http::parse_range(request.field("Range")), body.size());

    unsigned status = resource.takes_ranges && ranges.size() == 1 ? 206 : 200;
    if (resource.has_etag && request.field("If-None-Match") == etag) status = 304;
    if (is_post) status = 204;
    if (chance_.percent(faults_percent / 2)) status = 503;
    http::HeadWriter head = http::begin_response(status);
    if (status == 503) return {http::with_body(head)};

    head.field("X-Serial", history_.sent.size());
    history_.sent.push_back(
        {io::now(), request.number("X-Request").value(), resource.number, resource.edition, variant});
    head.field("Set-Cookie", request.field("X-Request"));
    head.field("Cache-Control", resource.cache_control());
    head.field("Surrogate-Key", "all");
    if (resource.has_etag) head.field("ETag", etag);
    if (resource.varies) head.field("Vary", "X-Variant");
    if (!http::status_has_content(status)) return {head.finish()};
    if (status == 206) {
        head.field("Content-Range", "bytes ", ranges[0].begin, "-", ranges[0].end - 1, "/", body.size());
        body = body.substr(ranges[0].begin, ranges[0].size());
    }

    if (resource.framing == Resource::Framing::length) head.field("Content-Length", body.size());
    if (resource.framing == Resource::Framing::chunks) head.field("Transfer-Encoding", "chunked");
    if (resource.framing == Resource::Framing::closing) head.field("Connection", "close");
    Reply reply{head.finish(), resource.framing == Resource::Framing::closing};
    if (request.head.method == http::Method::head) return reply;
    io::Chain content(body);
    if (resource.framing == Resource::Framing::chunks) {
        while (!content.empty()) reply.bytes.append(http::as_chunk(content.take(1 + chance_.below(9000))));
        content.append_copy(http::last_chunk);
    }
    reply.bytes.append(std::move(content));
    return reply;
}

}  // namespace portico::simulation
