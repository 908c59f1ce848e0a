#include "portico/cluster/feed.hpp"

#include "portico/base/bytes.hpp"
#include "portico/http/receive.hpp"

namespace portico::cluster {
namespace {

constexpr std::size_t frame_header_size = 5;
constexpr std::size_t max_listed_stores = 1024;
constexpr unsigned draining_flag = 1;
constexpr unsigned takes_clients_flag = 2;
constexpr unsigned has_bans_flag = 4;

void append_stores(std::string& bytes, const std::vector<StoreId>& stores) {
    const std::size_t count = std::min(stores.size(), max_listed_stores);
    append_number(bytes, static_cast<std::uint16_t>(count));
    for (std::size_t i = 0; i < count; ++i) append_number(bytes, static_cast<std::uint64_t>(stores[i]));
}

std::vector<StoreId> read_stores(ByteReader& reader) {
    std::vector<StoreId> stores(std::min<std::size_t>(reader.number<std::uint16_t>(), max_listed_stores));
    for (StoreId& store : stores) store = StoreId(reader.number<std::uint64_t>());
    return stores;
}

template <typename T>
std::optional<T> if_whole(const ByteReader& reader, T value) {
    return reader.ok() ? std::optional(std::move(value)) : std::nullopt;
}

}  // namespace

io::Chain encode_frame(FrameType type, std::string_view payload) {
    std::string header;
    append_number(header, static_cast<std::uint8_t>(type));
    append_number(header, static_cast<std::uint32_t>(payload.size()));
    io::Chain frame;
    frame.append_copy(header, header.size() + payload.size());
    frame.append_copy(payload);
    return frame;
}

bool has_frame(io::Stream& stream) {
    std::array<char, frame_header_size> header{};
    if (stream.input().copy_to(header) < header.size()) return stream.finished_reading();
    const auto size = ByteReader({&header[1], 4}).number<std::uint32_t>();
    return stream.input().size() >= header.size() + size || size > max_frame_size ||
           stream.finished_reading();
}

io::Task<std::optional<Frame>> receive_frame(io::Stream& stream, Duration timeout) {
    const std::optional<io::Chain> header = co_await http::receive_bytes(stream, frame_header_size, timeout);
    if (!header) co_return std::nullopt;
    const std::string text = header->to_string();
    ByteReader reader(text);
    const auto type = static_cast<FrameType>(reader.number<std::uint8_t>());
    const auto size = reader.number<std::uint32_t>();
    if (size > max_frame_size) co_return std::nullopt;

    const std::optional<io::Chain> payload = co_await http::receive_bytes(stream, size, timeout);
    if (!payload) co_return std::nullopt;
    co_return Frame{type, payload->to_string()};
}

Notice::Kind notice_kind(proxy::Change change) {
    return change == proxy::Change::replaced ? Notice::Kind::replaced : Notice::Kind::invalidated;
}

// The kinds of notice follow each other as those of purges do.
Notice::Kind notice_kind(proxy::Purge::Kind kind, bool soft) {
    return Notice::Kind(static_cast<unsigned>(soft ? Notice::Kind::soften_url : Notice::Kind::purge_url) +
                        static_cast<unsigned>(kind));
}

std::optional<proxy::Purge::Kind> purge_kind(Notice::Kind kind) {
    using enum proxy::Purge::Kind;
    for (const auto each : {url, prefix, pattern, tag}) {
        if (notice_kind(each, is_soft(kind)) == kind) return each;
    }
    return std::nullopt;
}

io::Chain status_frame(const Status& status) {
    std::string bytes;
    append_number(bytes, status.busy_percent);
    append_number(bytes, static_cast<std::uint8_t>((status.draining ? draining_flag : 0) |
                                                   (status.takes_clients ? takes_clients_flag : 0) |
                                                   (status.has_bans ? has_bans_flag : 0)));
    append_number(bytes, status.other_accelerators);
    append_number(bytes, status.bookmark.log_id);
    append_number(bytes, status.bookmark.next);
    append_stores(bytes, status.unpurged_by_others);
    return encode_frame(FrameType::status, bytes);
}

std::optional<Status> parse_status(std::string_view payload) {
    ByteReader reader(payload);
    Status status;
    status.busy_percent = std::min<std::uint8_t>(reader.number<std::uint8_t>(), 100);
    const auto flags = reader.number<std::uint8_t>();
    status.draining = (flags & draining_flag) != 0;
    status.takes_clients = (flags & takes_clients_flag) != 0;
    status.has_bans = (flags & has_bans_flag) != 0;
    status.other_accelerators = reader.number<std::uint16_t>();
    status.bookmark.log_id = reader.number<std::uint64_t>();
    status.bookmark.next = reader.number<std::uint64_t>();
    status.unpurged_by_others = read_stores(reader);
    return if_whole(reader, std::move(status));
}

io::Chain unpurged_stores_frame(const std::vector<StoreId>& stores) {
    std::string bytes;
    append_stores(bytes, stores);
    return encode_frame(FrameType::unpurged_stores, bytes);
}

std::optional<std::vector<StoreId>> parse_unpurged_stores(std::string_view payload) {
    ByteReader reader(payload);
    return if_whole(reader, read_stores(reader));
}

io::Chain notice_frame(const Notice& notice) {
    std::string bytes;
    append_number(bytes, static_cast<std::uint64_t>(notice.id));
    append_number(bytes, static_cast<std::uint8_t>(notice.kind));
    return encode_frame(FrameType::notice, bytes.append(notice.text));
}

std::optional<Notice> parse_notice(std::string_view payload) {
    ByteReader reader(payload);
    Notice notice;
    notice.id = NoticeId(reader.number<std::uint64_t>());
    notice.kind = Notice::Kind(reader.number<std::uint8_t>());
    notice.text = reader.rest();
    return if_whole(reader, std::move(notice));
}

io::Chain acknowledgement_frame(NoticeId id) {
    std::string bytes;
    append_number(bytes, static_cast<std::uint64_t>(id));
    return encode_frame(FrameType::acknowledgement, bytes);
}

std::optional<NoticeId> parse_acknowledgement(std::string_view payload) {
    ByteReader reader(payload);
    return if_whole(reader, NoticeId(reader.number<std::uint64_t>()));
}

}  // namespace portico::cluster
