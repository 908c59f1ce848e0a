#include "dataplane/tcp/wire.hpp"

#include <algorithm>

#include "dataplane/tcp/bytes.hpp"

namespace portico::tcp {
namespace {

using namespace bytes;

enum OptionKind : std::uint8_t {
    end_of_options = 0,
    no_operation = 1,
    mss_option = 2,
    window_scale_option = 3,
    sack_permitted_option = 4,
    sack_option = 5,
    timestamps_option = 8,
};

// An option's kind and length after two bytes of padding, which align what follows.
constexpr std::uint32_t padded(OptionKind kind, std::uint32_t length) {
    return 0x01010000U | std::uint32_t{kind} << 8 | length;
}

Timestamps load_timestamps(const char* at) {
    return {Timestamp(load32(at)), Timestamp(load32(at + 4))};
}

// Unknown options, and known ones of the wrong size, are ignored.
void parse_option(std::uint8_t kind, std::string_view value, Header& header) {
    constexpr std::uint8_t largest_scale = 14;
    if (kind == mss_option && value.size() == 2) {
        header.mss = load16(value.data());
    } else if (kind == window_scale_option && value.size() == 1) {
        header.window_scale = std::min(load8(value.data()), largest_scale);
    } else if (kind == sack_permitted_option && value.empty()) {
        header.sack_permitted = true;
    } else if (kind == timestamps_option && value.size() == 8) {
        header.timestamps = load_timestamps(value.data());
    } else if (kind == sack_option && value.size() % 8 == 0) {
        for (; !value.empty() && header.sack_count < header.sack_blocks.size(); value.remove_prefix(8)) {
            header.sack_blocks[header.sack_count++] = {Seq(load32(value.data())),
                                                       Seq(load32(value.data() + 4))};
        }
    }
}

bool parse_options(std::string_view options, Header& header) {
    if (options.size() == timestamps_size && load32(options.data()) == padded(timestamps_option, 10)) {
        header.timestamps = load_timestamps(options.data() + 4);
        return true;
    }
    while (!options.empty() && options.front() != end_of_options) {
        if (options.front() == no_operation) {
            options.remove_prefix(1);
            continue;
        }
        const std::size_t length = options.size() < 2 ? 0 : load8(&options[1]);
        if (length < 2 || length > options.size()) return false;
        parse_option(load8(options.data()), options.substr(2, length - 2), header);
        options.remove_prefix(length);
    }
    return true;
}

}  // namespace

bool parse_segment(std::string_view packet, Segment& segment) noexcept {
    if (packet.size() < min_header_size) return false;
    const char* at = packet.data();
    const std::size_t size = std::size_t{load8(at + 12)} / 16 * 4;
    if (size < min_header_size || size > packet.size()) return false;

    segment.flow.remote_port = load16(at);
    segment.flow.local_port = load16(at + 2);
    Header& header = segment.header;
    header.seq = Seq(load32(at + 4));
    header.ack = Seq(load32(at + 8));
    // Urgent data is delivered in line, and ECN is not negotiated.
    header.flags = load8(at + 13) & (flag::fin | flag::syn | flag::rst | flag::psh | flag::ack);
    header.window = load16(at + 14);
    segment.payload.bytes = packet.substr(size);
    return parse_options(packet.substr(min_header_size, size - min_header_size), header);
}

std::size_t write_header(const FlowKey& flow, const Header& header, char* out) noexcept {
    std::size_t size = min_header_size;
    const auto put = [&](std::uint32_t word) {
        store32(out + size, word);
        size += 4;
    };
    if (header.mss != 0) put(std::uint32_t{mss_option} << 24 | 4U << 16 | header.mss);
    if (header.window_scale) {
        put(std::uint32_t{no_operation} << 24 | std::uint32_t{window_scale_option} << 16 | 3U << 8 |
            *header.window_scale);
    }
    if (header.sack_permitted) put(padded(sack_permitted_option, 2));
    if (header.timestamps) {
        put(padded(timestamps_option, 10));
        put(header.timestamps->value.value());
        put(header.timestamps->echo.value());
    }
    const std::size_t blocks = std::min<std::size_t>(header.sack_count, (max_header_size - size - 4) / 8);
    if (blocks > 0) put(padded(sack_option, sack_option_size(blocks) - 2U));
    for (const Range& block : header.sacks().first(blocks)) {
        put(block.begin.value());
        put(block.end.value());
    }

    store16(out, flow.local_port);
    store16(out + 2, flow.remote_port);
    store32(out + 4, header.seq.value());
    store32(out + 8, header.ack.value());
    store8(out + 12, static_cast<std::uint8_t>(size / 4 * 16));
    store8(out + 13, header.flags);
    store16(out + 14, header.window);
    store32(out + checksum_offset, 0);
    return size;
}

}  // namespace portico::tcp
