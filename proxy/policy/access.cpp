#include "proxy/policy/access.hpp"

#include <algorithm>

namespace portico::proxy {
namespace {

bool has_been_here(const http::Request& request, std::string_view name) {
    bool found = false;
    request.fields.for_each_element(http::FieldId::via, [&](std::string_view hop) {
        const std::string_view rest = trim(hop.substr(std::min(hop.find_first_of(" \t"), hop.size())));
        found = found || rest.substr(0, rest.find_first_of(" \t")) == name;
    });
    return found;
}

bool expects_the_unknown(const http::Request& request) {
    bool found = false;
    request.fields.for_each_element(http::FieldId::expect, [&](std::string_view expectation) {
        found = found || !equal_ignoring_case(expectation, "100-continue");
    });
    return found;
}

Failure check_tunnel(const config::Settings& settings, const http::Url& url, ListenerKind listener_kind) {
    if (listener_kind == ListenerKind::intercepted ||
        (settings.proxy.origin && listener_kind != ListenerKind::passthrough))
        return cause::no_tunnels;
    const auto& ports = settings.access.connect_ports;
    if (std::find(ports.begin(), ports.end(), url.port()) == ports.end()) return cause::port_denied;
    return {};
}

Failure read_url(RequestContext& request) {
    const bool needs_address =
        request.listener_kind == ListenerKind::intercepted && !request.has(http::FieldId::host);
    const http::SyntaxError error = request.url.assign(
        request.head,
        needs_address ? std::string_view(request.dialled.to_string()) : request.snapshot->default_authority,
        request.listener_kind == ListenerKind::tls ? http::Scheme::https : http::Scheme::http);
    return error == http::SyntaxError::none ? Failure() : Failure::of_request(error);
}

}  // namespace

Failure check_access(RequestContext& request, OverloadManager& limits, ClientUsage* usage,
                     UrlCheck url_check) {
    const config::Settings& settings = request.settings();
    if (const Failure refusal = usage != nullptr ? limits.check_request(*usage) : Failure()) return refusal;
    if (request.framing.error != http::SyntaxError::none) return Failure::of_request(request.framing.error);
    if (!io::any_contains(settings.access.clients, request.client.address)) return cause::client_denied;
    if (const Failure refusal = url_check == UrlCheck::needed ? read_url(request) : Failure()) return refusal;
    if (has_been_here(request.head, settings.proxy.name)) return cause::loop;
    if (expects_the_unknown(request.head)) return cause::expectation;
    if (url_check == UrlCheck::needed) request.decision = request.snapshot->decide(request.url);
    if (request.decision.denies()) return cause::rule_denied;
    if (request.head.method != http::Method::connect) return {};
    return request.framing.empty() ? check_tunnel(settings, request.url, request.listener_kind)
                                   : Failure(cause::bad_request, "CONNECT has a body");
}

}  // namespace portico::proxy
