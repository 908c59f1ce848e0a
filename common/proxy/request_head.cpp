#include "request_head.hpp"

#include <arpa/inet.h>

#include "access.hpp"
#include "portico/caching/validation.hpp"

namespace portico::proxy {
namespace {

bool speaks_tls(const Query& query, const Target& target) {
    if (target.origin != nullptr) return target.origin->tls;
    return target.url.scheme() == http::Scheme::https && query.request.method != http::Method::connect;
}

// Rather than passing the request through a tunnel, or not being used at all.
bool parent_reads(const Query& query, const Target& target) {
    return query.settings().upstream.parent && !speaks_tls(query, target) && !query.has_unverified_host();
}

bool sends_origin_name(const Query& query, const Target& target) {
    const config::Settings& settings = query.settings();
    if (target.origin == nullptr) return false;
    // A parent would replace Host by the URL's authority in any case.
    if (parent_reads(query, target)) return true;
    if (settings.upstream.host_header != config::HostHeader::automatic) {
        return settings.upstream.host_header == config::HostHeader::origin;
    }
    return !io::IpAddress::parse(target.origin->host) && io::IpAddress::parse(target.url.host());
}

// OPTIONS with "*", or with a URL that ends at its authority (RFC 9112, 3.2.4).
bool is_about_whole_server(const http::Request& request) {
    if (request.method != http::Method::options || request.target.starts_with('/')) return false;
    return request.target.find_first_of("/?", request.target.find("//") + 2) == std::string_view::npos;
}

void write_request_line(http::HeadWriter& head, const Query& query, const Target& target) {
    const http::Request& request = query.request;
    const PoolString origin = sends_origin_name(query, target) ? authority_of(*target.origin) : "";
    const std::string_view authority = origin.empty() ? target.url.authority() : std::string_view(origin);

    head.text(request.method_name, " ");
    if (request.method == http::Method::connect) {
        head.text(authority, target.url.port() == 443 ? ":443" : "");
    } else if (parent_reads(query, target)) {
        head.text("http://", authority, is_about_whole_server(request) ? "" : target.url.path_and_query());
    } else {
        head.text(is_about_whole_server(request) ? "*" : target.url.path_and_query());
    }
    head.text(" HTTP/1.1\r\nHost: ", authority, "\r\n");
}

// Begins a field with the values that the client sent for it. One line, because many servers read only one.
void continue_list(http::HeadWriter& head, const http::Fields& fields, http::FieldId id,
                   std::string_view name) {
    head.text(name, ": ");
    if (!fields.has(id)) return;
    for (const http::Field& field : fields) {
        if (field.id == id && !field.value.empty()) head.text(field.value, ", ");
    }
}

void write_forwarding_fields(http::HeadWriter& head, const Query& query) {
    const http::Fields& fields = query.request.fields;
    continue_list(head, fields, http::FieldId::via, "Via");
    head.text(query.request.version == http::Version::http_1_0 ? "1.0 " : "1.1 ", query.settings().proxy.name,
              "\r\n");

    // Only a proxy that ends TLS itself knows better than its client.
    if (!query.settings().tls.listen.empty())
        head.field("X-Forwarded-Proto", query.listener_kind == ListenerKind::tls ? "https" : "http");

    const config::ForwardedHeader style = query.settings().proxy.forwarded_header;
    if (style == config::ForwardedHeader::none) return;
    const std::string address = query.client.address.to_string();
    if (style == config::ForwardedHeader::x_forwarded_for) {
        continue_list(head, fields, http::FieldId::x_forwarded_for, "X-Forwarded-For");
        head.text(address, "\r\n");
    } else {
        continue_list(head, fields, http::FieldId::forwarded, "Forwarded");
        const bool is_v4 = query.client.address.is_v4();
        head.text("for=", is_v4 ? "" : "\"[", address, is_v4 ? "" : "]\"",
                  query.listener_kind == ListenerKind::tls ? ";proto=https" : "", "\r\n");
    }
}

http::FieldSet rewritten_fields(const Query& query, const Target& target, const Ask& ask) {
    using enum http::FieldId;
    http::FieldSet ids{host, content_length, via};
    const config::ForwardedHeader style = query.settings().proxy.forwarded_header;
    if (style == config::ForwardedHeader::x_forwarded_for) ids.add(x_forwarded_for);
    if (style == config::ForwardedHeader::forwarded) ids.add(forwarded);
    if (query.framing.empty() || query.request.version == http::Version::http_1_0) ids.add(expect);
    if (proxy::max_forwards(query.request)) ids.add(http::FieldId::max_forwards);
    if (!query.settings().tls.listen.empty()) ids.add(x_forwarded_proto);
    if (ask.own_range) ids = ids | http::FieldSet{range, if_range};
    if (ask.own_conditions) ids = ids | http::FieldSet{if_none_match, if_modified_since};
    if (!target.with_credentials) ids = ids | http::FieldSet{authorization, cookie};
    return ids;
}

void write_range(http::HeadWriter& head, const http::RangeSpec& range) {
    head.text("Range: bytes=");
    if (range.first) head.text(*range.first);
    head.text("-");
    if (range.last) head.text(*range.last);
    head.text("\r\n");
}

}  // namespace

const config::Server* origin_for(const Query& query) {
    if (query.has_unverified_host() || query.request.method == http::Method::connect) return nullptr;
    const auto& origin =
        query.decision.origin != nullptr ? query.decision.origin->origin : query.settings().proxy.origin;
    return origin ? &*origin : nullptr;
}

NextHop next_hop(const Query& query, const Target& target) {
    if (query.has_unverified_host()) return {query.dialled_host, query.dialled.port};
    NextHop hop{target.url.host(), target.url.port()};
    if (target.origin != nullptr) hop = {target.origin->host, target.origin->port, true};
    if (speaks_tls(query, target)) std::tie(hop.tls_host, hop.tls_port) = std::pair(hop.host, hop.port);
    if (const auto& parent = query.settings().upstream.parent)
        return {parent->host, parent->port, true, hop.tls_host, hop.tls_port, true};
    if (query.listener_kind == ListenerKind::passthrough) hop.own_address = query.dialled.address;
    return hop;
}

bool allowed_through_parent(const config::Settings& settings, const Target& target) {
    if (!settings.upstream.parent || target.origin != nullptr) return true;
    if (const auto address = io::IpAddress::parse(target.url.host()))
        return destination_allowed(settings, {*address, target.url.port()});
    // The parent may take "0x7f.1" or "2130706433" for an address, which no list or rule has seen.
    in_addr ignored{};
    return ::inet_aton(std::string(target.url.host()).c_str(), &ignored) == 0;
}

std::optional<std::uint64_t> max_forwards(const http::Request& request) {
    if (request.method != http::Method::options && request.method != http::Method::trace) return std::nullopt;
    return parse_unsigned(request.fields.first(http::FieldId::max_forwards));
}

void write_upgrade(http::HeadWriter& head, const http::Fields& fields) {
    head.text("Connection: upgrade\r\n");
    for (const http::Field& field : fields) {
        if (field.id == http::FieldId::upgrade) head.field("Upgrade", field.value);
    }
}

io::Chain request_head(const Query& query, const Target& target, const Ask& ask) {
    const http::Request& request = query.request;
    http::HeadWriter head(request.raw.bytes.size() + 160);
    write_request_line(head, query, target);
    head.end_to_end_fields(request.fields, rewritten_fields(query, target, ask));
    write_forwarding_fields(head, query);

    if (const auto hops = max_forwards(request)) head.field("Max-Forwards", *hops - 1);
    if (ask.range) write_range(head, *ask.range);
    if (ask.validate != nullptr) caching::write_conditions(head, *ask.validate);
    if (query.wants_upgrade()) write_upgrade(head, request.fields);
    if (query.framing.kind == http::Framing::Kind::length) head.field("Content-Length", query.framing.length);
    if (query.framing.kind == http::Framing::Kind::chunked) head.text("Transfer-Encoding: chunked\r\n");
    return head.finish();
}

}  // namespace portico::proxy
