#include "portico/cluster/feed.hpp"

#include "portico/base/bytes.hpp"
#include "portico/http/receive.hpp"

namespace portico::cluster {

io::Chain encode_frame(FrameType type, std::string_view payload) {
    std::string header;
    append_number(header, static_cast<std::uint8_t>(type));
    append_number(header, static_cast<std::uint32_t>(payload.size()));
    io::Chain frame;
    frame.append_copy(header, header.size() + payload.size());
    frame.append_copy(payload);
    return frame;
}

io::Task<std::optional<Frame>> receive_frame(io::Stream& stream, Duration patience) {
    constexpr std::size_t header_size = 5;
    const std::optional<io::Chain> header = co_await http::receive_bytes(stream, header_size, patience);
    if (!header) co_return std::nullopt;
    const std::string text = header->to_string();
    ByteReader reader(text);
    const auto type = static_cast<FrameType>(reader.number<std::uint8_t>());
    const auto size = reader.number<std::uint32_t>();
    if (size > max_frame_size) co_return std::nullopt;

    const std::optional<io::Chain> payload = co_await http::receive_bytes(stream, size, patience);
    if (!payload) co_return std::nullopt;
    co_return Frame{type, payload->to_string()};
}

}  // namespace portico::cluster
