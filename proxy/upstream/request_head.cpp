#include "proxy/upstream/request_head.hpp"

#include <algorithm>

#include "portico/caching/validation.hpp"
#include "proxy/upstream/locations.hpp"

namespace portico::proxy {
namespace {

// OPTIONS with "*", or with a URL that ends at its authority (RFC 9112, 3.2.4).
bool is_about_whole_server(const http::Request& request) {
    if (request.method != http::Method::options || request.target.starts_with('/')) return false;
    return request.target.find_first_of("/?", request.target.find("//") + 2) == std::string_view::npos;
}

// These schemes log the connection in, not the request.
bool authenticates_connection(const http::Request& request) {
    if (!request.fields.has(http::FieldId::authorization)) return false;
    return std::any_of(request.fields.begin(), request.fields.end(), [](const http::Field& field) {
        const std::string_view scheme = field.value.substr(0, field.value.find_first_of(" \t"));
        return field.id == http::FieldId::authorization &&
               (equal_ignoring_case(scheme, "ntlm") || equal_ignoring_case(scheme, "negotiate"));
    });
}

// Begins a field with the values that the client sent for it. One line, because many servers read only one.
void continue_list(http::OutgoingFields& fields, const http::Fields& given, http::FieldId id,
                   std::string_view name) {
    fields.begin_field(name);
    if (!given.has(id)) return;
    for (const http::Field& field : given) {
        if (field.id == id && !field.value.empty()) fields.append(field.value, ", ");
    }
}

void add_forwarding_fields(http::OutgoingFields& fields, const RequestContext& request) {
    const http::Fields& given = request.head.fields;
    const bool is_tls = request.listener_kind == ListenerKind::tls;
    continue_list(fields, given, http::FieldId::via, "Via");
    fields.append(request.head.version == http::Version::http_1_0 ? "1.0 " : "1.1 ",
                  request.settings().proxy.name);
    fields.end_field();
    // Only a proxy that ends TLS itself knows better than its client.
    if (!request.settings().tls.listen.empty()) fields.add("X-Forwarded-Proto", is_tls ? "https" : "http");

    const config::ForwardedHeader style = request.settings().proxy.forwarded_header;
    if (style == config::ForwardedHeader::none) return;
    const std::string address = request.client.address.to_string();
    if (style == config::ForwardedHeader::x_forwarded_for) {
        continue_list(fields, given, http::FieldId::x_forwarded_for, "X-Forwarded-For");
        fields.append(address);
    } else {
        continue_list(fields, given, http::FieldId::forwarded, "Forwarded");
        const bool is_v4 = request.client.address.is_v4();
        fields.append("for=", is_v4 ? "" : "\"[", address, is_v4 ? "" : "]\"", is_tls ? ";proto=https" : "");
    }
    fields.end_field();
}

http::FieldSet rewritten_fields(const RequestContext& request, const Target& target,
                                const FetchOptions& options) {
    using enum http::FieldId;
    http::FieldSet ids{host, content_length, via};
    const config::ForwardedHeader style = request.settings().proxy.forwarded_header;
    if (style == config::ForwardedHeader::x_forwarded_for) ids.add(x_forwarded_for);
    if (style == config::ForwardedHeader::forwarded) ids.add(forwarded);
    if (request.framing.empty() || request.head.version == http::Version::http_1_0) ids.add(expect);
    if (proxy::max_forwards(request.head)) ids.add(http::FieldId::max_forwards);
    if (!request.settings().tls.listen.empty()) ids.add(x_forwarded_proto);
    if (options.own_range) ids = ids | http::FieldSet{range, if_range};
    if (options.own_conditions) ids = ids | http::FieldSet{if_none_match, if_modified_since};
    if (!target.with_credentials) ids = ids | http::FieldSet{authorization, cookie};
    return ids;
}

void add_range(http::OutgoingFields& fields, const http::RangeSpec& range) {
    fields.begin_field("Range");
    fields.append("bytes=");
    if (range.first) fields.append(*range.first);
    fields.append("-");
    if (range.last) fields.append(*range.last);
    fields.end_field();
}

}  // namespace

std::optional<std::uint64_t> max_forwards(const http::Request& request) {
    if (request.method != http::Method::options && request.method != http::Method::trace) return std::nullopt;
    return parse_unsigned(request.fields.first(http::FieldId::max_forwards));
}

void send_request_head(UpstreamSession& session, const RequestContext& request, const Target& target,
                       const FetchOptions& options) {
    const PoolString origin = replaces_host(request, target) ? authority_of(*target.origin) : "";
    RequestHead head{.method = request.head.method,
                     .method_name = request.head.method_name,
                     .scheme = speaks_tls(request, target) ? http::Scheme::https : http::Scheme::http,
                     .authority = origin.empty() ? target.url.authority() : std::string_view(origin),
                     .path = is_about_whole_server(request.head) ? "*" : target.url.path_and_query(),
                     .is_for_proxy = parent_reads(request, target),
                     .upgrade = request.wants_upgrade() ? &request.head.fields : nullptr,
                     .body = request.framing,
                     .authenticates_connection = authenticates_connection(request.head)};
    http::FieldSet rewritten = rewritten_fields(request, target, options);
    if (const auto destination = destination_at_origin(request, target)) {
        rewritten.add(http::FieldId::destination);
        head.fields.add("Destination", std::string_view(*destination));
    }
    head.fields.pass_on(request.head.fields, rewritten);
    add_forwarding_fields(head.fields, request);
    if (const auto hops = max_forwards(request.head)) head.fields.add("Max-Forwards", *hops - 1);
    if (options.range) add_range(head.fields, *options.range);
    // A server that judges by the date may name another tag in its 304, which takes a second request.
    if (options.validate != nullptr && request.must_go_unchanged() &&
        options.validate->fields.has(http::FieldId::etag)) {
        head.fields.add("If-None-Match", options.validate->fields.first(http::FieldId::etag));
    } else if (options.validate != nullptr) {
        caching::add_conditions(head.fields, *options.validate);
    }
    session.send_head(head);
}

}  // namespace portico::proxy
