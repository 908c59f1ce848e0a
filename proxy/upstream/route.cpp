#include "proxy/upstream/route.hpp"

#include <arpa/inet.h>

#include "proxy/policy/destinations.hpp"

namespace portico::proxy {

bool speaks_tls(const RequestContext& request, const Target& target) {
    if (target.origin != nullptr) return target.origin->tls;
    return target.url.scheme() == http::Scheme::https && request.head.method != http::Method::connect;
}

bool parent_reads(const RequestContext& request, const Target& target) {
    return request.settings().upstream.parent && !speaks_tls(request, target) &&
           !request.has_unverified_host();
}

bool replaces_host(const RequestContext& request, const Target& target) {
    if (target.origin == nullptr) return false;
    // A parent would replace Host by the URL's authority in any case.
    if (parent_reads(request, target)) return true;
    const config::HostHeader choice = request.settings().upstream.host_header;
    if (choice != config::HostHeader::automatic) return choice == config::HostHeader::origin;
    return !io::IpAddress::parse(target.origin->host) && io::IpAddress::parse(target.url.host());
}

const config::Server* origin_for(const RequestContext& request) {
    // A rule's origin speaks plain HTTP, and a tunnel to it would escape the rules for its paths.
    if (request.has_unverified_host() || request.head.method == http::Method::connect) return nullptr;
    const auto& origin = request.decision.origin != nullptr ? request.decision.origin->origin
                                                            : request.settings().proxy.origin;
    return origin ? &*origin : nullptr;
}

NextHop next_hop(const RequestContext& request, const Target& target) {
    if (request.has_unverified_host()) return {request.dialled_host, request.dialled.port};
    NextHop hop{target.url.host(), target.url.port()};
    if (target.origin != nullptr) hop = {target.origin->host, target.origin->port, true};
    if (speaks_tls(request, target)) std::tie(hop.tls_host, hop.tls_port) = std::pair(hop.host, hop.port);
    if (const auto& parent = request.settings().upstream.parent)
        return {parent->host, parent->port, true, hop.tls_host, hop.tls_port, true};
    if (request.listener_kind == ListenerKind::passthrough) hop.own_address = request.dialled.address;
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

}  // namespace portico::proxy
