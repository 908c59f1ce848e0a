#include "portico/cluster/handoff.hpp"

#include "portico/base/bytes.hpp"

namespace portico::cluster {
namespace {

constexpr unsigned sack_flag = 1;
constexpr unsigned timestamps_flag = 2;

void append_endpoint(std::string& bytes, const io::Endpoint& endpoint) {
    for (const std::uint8_t byte : endpoint.address.bytes()) append_number(bytes, byte);
    append_number(bytes, endpoint.port);
}

io::Endpoint read_endpoint(ByteReader& reader) {
    io::IpAddress::Bytes address{};
    for (std::uint8_t& byte : address) byte = reader.number<std::uint8_t>();
    return {io::IpAddress(address), reader.number<std::uint16_t>()};
}

}  // namespace

io::Chain order_frame(const Order& order) {
    const SocketState& socket = order.socket;
    const auto flags =
        static_cast<std::uint8_t>((socket.sack ? sack_flag : 0) | (socket.timestamp ? timestamps_flag : 0));
    std::string bytes;
    append_number(bytes, order.number);
    append_endpoint(bytes, socket.local);
    append_endpoint(bytes, socket.remote);
    for (const std::uint32_t field :
         {socket.send_next, socket.receive_next, socket.receive_window, socket.peer_window})
        append_number(bytes, field);
    append_number(bytes, socket.mss);
    for (const std::uint8_t field : {socket.peer_scale, socket.own_scale, flags}) append_number(bytes, field);
    append_number(bytes, socket.timestamp.value_or(0));
    for (const std::uint64_t field :
         {static_cast<std::uint64_t>(order.version), order.object_length, order.range.begin, order.range.end})
        append_number(bytes, field);
    append_number(bytes, order.slice_size);
    append_number(bytes, static_cast<std::uint32_t>(order.url.size()));
    return encode_frame(FrameType::order, bytes.append(order.url).append(order.head));
}

std::optional<Order> parse_order(std::string_view payload) {
    ByteReader reader(payload);
    Order order;
    SocketState& socket = order.socket;
    order.number = reader.number<std::uint32_t>();
    socket.local = read_endpoint(reader);
    socket.remote = read_endpoint(reader);
    for (std::uint32_t* field :
         {&socket.send_next, &socket.receive_next, &socket.receive_window, &socket.peer_window})
        *field = reader.number<std::uint32_t>();
    socket.mss = reader.number<std::uint16_t>();
    for (std::uint8_t* field : {&socket.peer_scale, &socket.own_scale})
        *field = reader.number<std::uint8_t>();
    const auto flags = reader.number<std::uint8_t>();
    const auto timestamp = reader.number<std::uint32_t>();
    socket.sack = (flags & sack_flag) != 0;
    if ((flags & timestamps_flag) != 0) socket.timestamp = timestamp;
    order.version = proxy::Version(reader.number<std::uint64_t>());
    for (std::uint64_t* field : {&order.object_length, &order.range.begin, &order.range.end})
        *field = reader.number<std::uint64_t>();
    order.slice_size = reader.number<std::uint32_t>();
    order.url = reader.text(reader.number<std::uint32_t>());
    order.head = reader.rest();
    const bool sound =
        order.slice_size > 0 && order.range.begin < order.range.end && order.range.end <= order.object_length;
    return reader.ok() && sound ? std::optional(std::move(order)) : std::nullopt;
}

io::Chain progress_frame(const Progress& progress) {
    std::string bytes;
    append_number(bytes, progress.order);
    append_number(bytes, static_cast<std::uint8_t>(progress.stage));
    append_number(bytes, progress.written);
    return encode_frame(FrameType::progress, bytes);
}

std::optional<Progress> parse_progress(std::string_view payload) {
    ByteReader reader(payload);
    Progress progress;
    progress.order = reader.number<std::uint32_t>();
    progress.stage = Progress::Stage(reader.number<std::uint8_t>());
    progress.written = reader.number<std::uint64_t>();
    return reader.ok() ? std::optional(progress) : std::nullopt;
}

}  // namespace portico::cluster
