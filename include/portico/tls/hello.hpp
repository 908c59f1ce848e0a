// Reads the name that a client asks for from the start of its TLS handshake (RFC 8446, 4.1.2; RFC 6066, 3).
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace portico::tls {

inline constexpr std::size_t max_hello_size = std::size_t{32} << 10;

struct Hello {
    enum class Status : std::uint8_t { incomplete, malformed, nameless, named };

    Status status = Status::incomplete;
    // Letters, digits and "-._" only.
    std::string name;
};

// `bytes` are all that the connection has brought so far.
Hello read_hello(std::string_view bytes);

// A whole record, which ends a handshake.
enum class Alert : std::uint8_t { access_denied = 49, decode_error = 50, internal_error = 80 };
std::string record_of(Alert alert);

}  // namespace portico::tls
