#include "portico/otp/message.hpp"

#include <algorithm>
#include <boost/endian/buffers.hpp>
#include <cstring>

namespace portico::otp {
namespace {

constexpr std::array<char, 3> magic_and_version{'O', 'T', 1};

struct WireHeader {
    std::array<char, 3> magic;
    Type type;
    boost::endian::big_uint16_buf_t application;
    std::uint8_t priority;
    std::uint8_t unused;
    ObjectId id;
    boost::endian::big_uint64_buf_t offset;
    boost::endian::big_uint64_buf_t size;
    boost::endian::big_uint64_buf_t token;
    boost::endian::big_uint32_buf_t length;
    boost::endian::big_uint16_buf_t segment;
    std::array<std::uint8_t, 2> padding;
};
static_assert(sizeof(WireHeader) == Message::header_size);

}  // namespace

std::optional<Message> Message::parse(std::string_view datagram) noexcept {
    if (datagram.size() < header_size) return std::nullopt;
    WireHeader wire{};
    std::memcpy(&wire, datagram.data(), header_size);
    const Message message{wire.type,
                          wire.application.value(),
                          wire.priority,
                          wire.id,
                          wire.offset.value(),
                          wire.size.value(),
                          Token(wire.token.value()),
                          wire.length.value(),
                          wire.segment.value(),
                          datagram.substr(header_size)};
    if (wire.magic != magic_and_version || wire.type < Type::read || wire.type > Type::receipt)
        return std::nullopt;
    const bool is_sound =
        wire.type == Type::data || wire.type == Type::publish
            ? message.offset <= message.size && message.payload.size() <= message.size - message.offset
            : message.payload.empty() && (wire.type != Type::read || message.segment >= min_segment);
    return is_sound ? std::optional(message) : std::nullopt;
}

Message::Header Message::header() const noexcept {
    WireHeader wire{.magic = magic_and_version, .type = type, .priority = priority, .id = id};
    wire.application = application;
    wire.offset = offset;
    wire.size = size;
    wire.token = static_cast<std::uint64_t>(token);
    wire.length = length;
    wire.segment = segment;
    Header bytes{};
    std::memcpy(bytes.data(), &wire, header_size);
    return bytes;
}

}  // namespace portico::otp
