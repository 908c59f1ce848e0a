// Why a request could not be answered, and what the client is told.
#pragma once

#include <cstdint>
#include <string_view>

#include "portico/http/message.hpp"

namespace portico::proxy {

struct Cause {
    std::uint16_t status;
    // For Cache-Status.
    std::string_view token;
    std::string_view text;
};

namespace cause {
// clang-format off
inline constexpr Cause bad_request{400, "bad-request", "the request is malformed"};
inline constexpr Cause no_server_name{400, "no-server-name", "the TLS hello names no server"};
inline constexpr Cause client_denied{403, "client-denied", "this client's address is not in access.clients"};
inline constexpr Cause rule_denied{403, "rule-denied", "a rule denies this URL"};
inline constexpr Cause destination_denied{403, "destination-denied", "the destination's address is not allowed"};
inline constexpr Cause port_denied{403, "port-denied", "the port is not in access.connect_ports"};
inline constexpr Cause no_tunnels{405, "no-tunnels", "only a forward proxy takes CONNECT"};
inline constexpr Cause client_timeout{408, "client-timeout", "the request did not arrive in time"};
inline constexpr Cause expectation{417, "expectation", "the only expectation supported is 100-continue"};
inline constexpr Cause too_many_connections{429, "client-connections", "this client's address has more connections than limits.client_connections"};
inline constexpr Cause too_many_requests{429, "client-request-rate", "this client's address asks faster than limits.client_request_rate"};
inline constexpr Cause no_such_name{502, "dns-error", "the server's name does not exist in DNS"};
inline constexpr Cause dns_failure{502, "dns-error", "the DNS server failed"};
inline constexpr Cause connect_failed{502, "connect-failed", "cannot connect to the server"};
inline constexpr Cause tls_failed{502, "tls-error", "cannot make a verified TLS connection to the server"};
inline constexpr Cause server_closed{502, "server-closed", "the server closed the connection without a response"};
inline constexpr Cause bad_response{502, "bad-response", "the server's response is malformed"};
inline constexpr Cause parent_refused{502, "parent-refused", "the parent proxy refused the tunnel"};
inline constexpr Cause redirect_limit{502, "redirect-limit", "the server redirected more than 5 times"};
inline constexpr Cause object_changed{502, "object-changed", "the object changed while it was being fetched"};
inline constexpr Cause slice_refused{502, "slice-refused", "the server refused a part of the object"};
inline constexpr Cause range_refused{502, "slice-refused", "the server does not serve a range of the object"};
inline constexpr Cause not_held{502, "slice-refused", "a part of the object is not stored"};
inline constexpr Cause claimed{503, "claimed", "another core is fetching the object"};
inline constexpr Cause overloaded{503, "overloaded", "the proxy is out of resources"};
inline constexpr Cause purge_denied{403, "purge-denied", "this client's address is not in access.purge_clients"};
inline constexpr Cause not_cached{504, "only-if-cached", "the request says only-if-cached, and no usable response is stored"};
inline constexpr Cause dns_timeout{504, "dns-timeout", "the DNS server did not answer in time"};
inline constexpr Cause connect_timeout{504, "connect-timeout", "the server did not accept a connection in time"};
inline constexpr Cause server_timeout{504, "server-timeout", "the server did not respond in time"};
inline constexpr Cause loop{508, "loop", "the request has passed through this proxy before"};
// clang-format on
}  // namespace cause

// Holds only text that lives for ever, so nothing from the network can reach an error page.
class Failure {
  public:
    Failure() = default;
    Failure(const Cause& cause, std::string_view detail = {})
        : cause_(&cause), detail_(detail), status_(cause.status) {}
    static Failure of_request(http::SyntaxError error) {
        Failure failure(cause::bad_request, describe(error));
        failure.status_ = http::status_for(error);
        return failure;
    }
    static Failure of_response(http::SyntaxError error) { return {cause::bad_response, describe(error)}; }

    explicit operator bool() const noexcept { return cause_ != nullptr; }
    bool is(const Cause& cause) const noexcept { return cause_ == &cause; }
    bool blames_server() const noexcept { return status_ == 502 || status_ == 504; }

    // The server was never reached, so nothing in the request had a part in it.
    bool is_about_connecting() const noexcept {
        return is(cause::no_such_name) || is(cause::dns_failure) || is(cause::dns_timeout) ||
               is(cause::connect_failed) || is(cause::connect_timeout) || is(cause::tls_failed);
    }
    const Cause& cause() const noexcept { return *cause_; }
    std::string_view detail() const noexcept { return detail_; }
    unsigned status() const noexcept { return status_; }

  private:
    const Cause* cause_ = nullptr;
    std::string_view detail_;
    unsigned status_ = 0;
};

}  // namespace portico::proxy
