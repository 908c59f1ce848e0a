#pragma once

#include <cstdint>
#include <string_view>

#include "portico/io/address.hpp"

namespace portico::net {

// The Internet checksum (RFC 1071). Results are in the packet's byte order: store them as they are.
class Checksum {
  public:
    // Only the last part may be of odd length.
    Checksum& add(std::string_view bytes) noexcept;
    Checksum& add_pseudo_header(const io::IpAddress& source, const io::IpAddress& destination,
                                std::uint8_t protocol, std::size_t length) noexcept;

    // Not yet complemented, as devices want it for a start.
    std::uint16_t partial() const noexcept;
    std::uint16_t finished() const noexcept { return static_cast<std::uint16_t>(~partial()); }
    // For bytes that include their checksum.
    bool is_valid() const noexcept { return finished() == 0; }

  private:
    std::uint64_t sum_ = 0;
};

}  // namespace portico::net
