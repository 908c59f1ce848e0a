#include "proxy/upstream/locations.hpp"

#include "portico/http/head_parser.hpp"
#include "portico/http/head_writer.hpp"

namespace portico::proxy {
namespace {

constexpr http::FieldSet location_fields{http::FieldId::location, http::FieldId::content_location};

// What follows the authority in a reference to the origin. Nothing for any other reference.
std::optional<std::string_view> path_at_origin(std::string_view reference, const Target& target) {
    const std::size_t slashes = reference.find("//");
    if (slashes == std::string_view::npos) return std::nullopt;
    const std::size_t end = std::min(reference.find_first_of("/?#", slashes + 2), reference.size());
    const http::Scheme own = target.origin->tls ? http::Scheme::https : http::Scheme::http;
    PoolString site(slashes > 0 ? "" : target.origin->tls ? "https:" : "http:");
    const auto url = http::Url::parse(site.append(reference.substr(0, end)));
    if (!url || url->had_userinfo() || !equal_ignoring_case(url->authority(), authority_of(*target.origin)))
        return std::nullopt;
    // X-Forwarded-Proto may have told it the client's scheme.
    if (url->scheme() != own && url->scheme() != target.url.scheme()) return std::nullopt;
    return reference.substr(end);
}

PoolString reference_for_client(std::string_view path, const RequestContext& request) {
    PoolString reference;
    if (request.decision.key_host == nullptr) {
        const std::string_view url = request.url.text();
        reference = url.substr(0, url.size() - request.url.path_and_query().size());
    } else if (path.starts_with("//") || path.starts_with("/\\")) {
        // Hosts that share the stored response get a bare path, which must not read as an authority.
        reference = "/.";
    }
    return reference.append(path.starts_with('/') ? "" : "/").append(path);
}

}  // namespace

void rewrite_locations(http::Response& response, const RequestContext& request, const Target& target) {
    if (!response.fields.has_any(location_fields) || !replaces_host(request, target)) return;
    http::HeadWriter head(response.raw.bytes.size());
    head.status_line(response.status, response.reason);
    for (const http::Field& field : response.fields) {
        const auto path = location_fields.has(field.id) ? path_at_origin(field.value, target) : std::nullopt;
        if (path) {
            head.field(field.name, reference_for_client(*path, request));
        } else {
            head.field(field.name, field.value);
        }
    }
    head.text("\r\n");
    http::Response rewritten;
    if (!http::parse_own_head(head.take(), rewritten)) return;
    rewritten.version = response.version;
    rewritten.fields.apply_connection_options();
    response = std::move(rewritten);
}

std::optional<PoolString> destination_at_origin(const RequestContext& request, const Target& target) {
    if (!request.has(http::FieldId::destination) || !replaces_host(request, target)) return std::nullopt;
    const auto url = http::Url::parse(request.head.fields.first(http::FieldId::destination));
    if (!url || url->authority() != request.url.authority()) return std::nullopt;
    PoolString destination(target.origin->tls ? "https://" : "http://");
    return destination.append(authority_of(*target.origin)).append(url->path_and_query());
}

}  // namespace portico::proxy
