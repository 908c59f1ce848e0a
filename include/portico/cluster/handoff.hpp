// After POST /handoff, a connection carries one handoff after another. The accelerator sends an order. The
// node reports its progress until it has written all that it will, and the accelerator releases it when the
// client has that much, or sooner.
#pragma once

#include "portico/cluster/feed.hpp"
#include "portico/http/range.hpp"
#include "portico/proxy/key.hpp"

namespace portico::cluster {

// A client's connection, as TCP_REPAIR needs it.
struct SocketState {
    io::Endpoint local;
    io::Endpoint remote;
    std::uint32_t send_next = 0;
    std::uint32_t receive_next = 0;
    std::uint32_t receive_window = 0;
    std::uint32_t peer_window = 0;
    std::uint16_t mss = 0;
    std::uint8_t peer_scale = 0;
    std::uint8_t own_scale = 0;
    bool sack = false;
    std::optional<std::uint32_t> timestamp;
};

// Send the head, and then this range of a sliced object.
struct Order {
    // Counts up on each connection.
    std::uint32_t number = 0;
    SocketState socket;
    std::string url;
    proxy::Version version{};
    std::uint32_t slice_size = 0;
    std::uint64_t object_length = 0;
    http::ByteRange range;
    std::string head;
};

struct Progress {
    enum class Stage : std::uint8_t {
        writing,
        // Perhaps short of the end, if a slice is missing.
        finished,
        // The rest are refusals: nothing has been written.
        missing,
        busy,
        failed,
        not_permitted,
        no_service_address,
        no_route,
    };

    std::uint32_t order = 0;
    Stage stage = Stage::writing;
    std::uint64_t written = 0;
};

io::Chain order_frame(const Order& order);
io::Chain progress_frame(const Progress& progress);
// Each takes a payload, and gives nothing if that is malformed.
std::optional<Order> parse_order(std::string_view payload);
std::optional<Progress> parse_progress(std::string_view payload);

}  // namespace portico::cluster
