#include <array>

#include "admin_handlers.hpp"
#include "portico/http/url.hpp"
#include "status_page.hpp"

namespace portico::service {
namespace {

struct Route {
    http::Method method;
    std::string_view path;
    io::Task<AdminReply> (*handler)(AdminContext&, std::string body);
    Audience audience = Audience::owner;
};

template <const StaticFile& File>
io::Task<AdminReply> get_file(AdminContext& /*context*/, std::string /*body*/) {
    co_return AdminReply{200, std::string(File.text), File.type};
}

constexpr std::array routes{
    Route{http::Method::get, "/", get_file<status_html>, Audience::read_only},
    Route{http::Method::get, "/status.css", get_file<status_css>, Audience::read_only},
    Route{http::Method::get, "/status.js", get_file<status_js>, Audience::read_only},
    Route{http::Method::get, "/health", get_health, Audience::read_only},
    Route{http::Method::get, "/metrics", get_metrics, Audience::read_only},
    Route{http::Method::get, "/v1/health", get_health, Audience::read_only},
    Route{http::Method::get, "/v1/metrics", get_metrics, Audience::read_only},
    Route{http::Method::get, "/v1/stats", get_stats, Audience::read_only},
    Route{http::Method::get, "/v1/nodes", get_nodes, Audience::read_only},
    Route{http::Method::get, "/v1/hints", get_hints, Audience::read_only},
    Route{http::Method::get, "/v1/settings", get_settings},
    Route{http::Method::post, "/v1/settings", post_settings},
    Route{http::Method::post, "/v1/reload", post_reload},
    Route{http::Method::post, "/v1/explain", post_explain},
    Route{http::Method::post, "/v1/purge", post_purge},
    Route{http::Method::post, "/v1/drain", post_drain},
    Route{http::Method::post, "/v1/capture", post_capture},
};

// A web page whose name has been pointed at 127.0.0.1 could otherwise read these through the operator's
// browser.
bool comes_by_a_strange_name(const AdminContext& context, const http::Request& request) {
    const io::IpAddress& own = context.reloader.settings().admin.listen->address;
    if (!io::Network::parse("127.0.0.0/8")->contains(own) && own != io::IpAddress::parse("::1")) return false;
    http::Url url;
    return url.assign(request, "localhost") != http::SyntaxError::none ||
           (url.host() != "localhost" && !io::IpAddress::parse(url.host()));
}

}  // namespace

AdminReply json_reply(const Json& value, unsigned status) {
    return {status, value.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n'};
}

AdminReply error_reply(unsigned status, std::string_view message) {
    return json_reply({{"error", message}}, status);
}

io::Task<AdminReply> route(AdminContext& context, const http::Whole<http::Request>& request,
                           Audience audience) {
    if (audience == Audience::read_only && comes_by_a_strange_name(context, request.head))
        co_return error_reply(403, "ask for it by its address, or as localhost");
    const std::string_view path = request.head.target.substr(0, request.head.target.find('?'));
    const http::Method method =
        request.head.method == http::Method::head ? http::Method::get : request.head.method;
    bool known = false;
    for (const Route& each : routes) {
        if (each.path != path) continue;
        if (each.audience > audience) co_return error_reply(403, "this route is served only on admin.socket");
        if (each.method == method) co_return co_await each.handler(context, request.body.to_string());
        known = true;
    }
    co_return known ? error_reply(405, "the route does not take this method")
                    : error_reply(404, "there is no such route");
}

}  // namespace portico::service
