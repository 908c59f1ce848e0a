// The Object Transport Protocol on the wire. docs/otp.md specifies it.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace portico::otp {

// The SHA-256 of an object's content.
using ObjectId = std::array<std::uint8_t, 32>;

// The code point 3, of those that RFC 2474 keeps for local use.
inline constexpr std::uint8_t marked_traffic_class = 3 << 2;
constexpr bool is_marked(std::uint8_t traffic_class) {
    return (traffic_class & ~3) == marked_traffic_class;
}

// The most that one read is answered with.
inline constexpr std::uint32_t max_read_length = 65536;
inline constexpr std::uint16_t min_segment = 256;

enum class Type : std::uint8_t { read = 1, data, publish, retry, missing, receipt };
enum class Token : std::uint64_t {};

struct Message {
    static constexpr std::size_t header_size = 72;
    using Header = std::array<char, header_size>;

    // Nothing if it is malformed, or of another version.
    static std::optional<Message> parse(std::string_view datagram) noexcept;
    Header header() const noexcept;
    // With the same object and application.
    Message answer(Type kind) const noexcept { return {kind, application, priority, id, offset}; }

    Type type = Type::read;
    std::uint16_t application = 0;
    std::uint8_t priority = 0;
    ObjectId id{};
    std::uint64_t offset = 0;
    // Of the whole object.
    std::uint64_t size = 0;
    Token token{};
    // The bytes that a read asks for, and the most in one datagram.
    std::uint32_t length = 0;
    std::uint16_t segment = 0;
    std::string_view payload;
};

}  // namespace portico::otp
