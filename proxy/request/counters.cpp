#include "proxy/request/counters.hpp"

namespace portico::proxy {

void Counters::count(Outcome outcome, std::uint64_t bytes, Duration to_first_byte, Duration to_end) noexcept {
    Traffic& traffic = by_outcome[static_cast<std::size_t>(outcome)];
    ++traffic.requests;
    traffic.bytes += bytes;
    if (outcome == Outcome::tunnel || outcome == Outcome::error) return;
    content_bytes += bytes;
    if (content_bytes > origin_bytes + saved_bytes) saved_bytes = content_bytes - origin_bytes;
    Latency& latency = outcome < Outcome::revalidated ? from_cache : from_origin;
    latency.first_byte.note(to_first_byte);
    latency.response.note(to_end);
}

void Counters::report(metrics::Report& report) const {
    for (std::size_t i = 0; i < outcome_count; ++i) {
        const metrics::Label label{"outcome", std::string(name_of(static_cast<Outcome>(i)))};
        report.counter("requests", "Requests answered", by_outcome[i].requests, label);
        report.counter("response_bytes", "Body bytes sent to clients", by_outcome[i].bytes, label);
    }
    for (std::size_t i = 1; i < caching::refusal_count; ++i) {
        const metrics::Label label{"reason", std::string(name_of(static_cast<caching::Refusal>(i)))};
        report.counter("cache.not_stored", "Responses that were not stored", refusals[i], label);
    }
    report.counter("saved_bytes", "Body bytes sent to clients beyond those received from origins",
                   saved_bytes);
    for (const auto& [source, latency] :
         {std::pair("cache", &from_cache), std::pair("origin", &from_origin)}) {
        report.histogram("latency.first_byte_seconds",
                         "From a request's first byte until its response begins", latency->first_byte,
                         {"source", source});
        report.histogram("latency.response_seconds",
                         "From a request's first byte until its response's last is queued", latency->response,
                         {"source", source});
    }
    report.counter("cache.express_hits", "RAM hits that took the fast path", fast_path_hits);
    report.counter("cache.invalidations", "URLs invalidated by unsafe methods", invalidations);
    report.counter("clients.accepted", "Client connections accepted", accepted);
    report.counter("clients.responses_cut_short", "Responses that could not be completed", cut_short);
    report.counter("clients.requests_handed_to_cores",
                   "Requests answered by the core that was fetching the URL", handed_to_siblings);
    report.counter("clients.unverified_hosts",
                   "Intercepted requests whose Host did not have the address dialled", unverified_hosts);
    const auto handshakes = [&](const char* name, const char* help, const tls::Handshakes& counts) {
        report.counter(name, help, counts.full, {"result", "full"});
        report.counter(name, help, counts.resumed, {"result", "resumed"});
        report.counter(name, help, counts.failed, {"result", "failed"});
    };
    handshakes("clients.tls_handshakes", "TLS handshakes with clients", client_handshakes);
    handshakes("upstream.tls_handshakes", "TLS handshakes with origins", origin_handshakes);
    report.counter("upstream.requests", "Requests sent to origins and parents", origin_requests);
    report.counter("upstream.retries", "Requests sent again because a pooled connection had closed",
                   origin_retries);
    report.counter("upstream.slice_requests", "Requests for missing bytes of a stored object",
                   slice_requests);
    report.counter("upstream.bytes", "Body bytes received from origins and parents", origin_bytes);
}

}  // namespace portico::proxy
