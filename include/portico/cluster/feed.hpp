// After GET /feed, both sides send frames for as long as the session lasts. docs/protocol.md has their
// formats.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "portico/cluster/login.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/siblings.hpp"

namespace portico::cluster {

// Frames of other types are skipped.
enum class FrameType : std::uint8_t {
    // From the node: a message of hints::Feed.
    hints = 1,
    // From the node, as its heartbeat: a Status.
    status = 2,
    // From the accelerator, in answer to each heartbeat: the stores that have missed its removals.
    unpurged_stores = 3,
    // Either way: a Notice.
    notice = 4,
    // Either way: the id of a notice that the accelerator, or all the others, have acted on.
    acknowledgement = 5,
    // From the node: it no longer has some notices that the accelerator missed.
    gap = 6,
    // From the node: keys that are worth a place in RAM, each followed by a line feed.
    hot = 7,

    // On a connection for handoffs: see handoff.hpp.
    order = 16,
    progress = 17,
    release = 18,
};

inline constexpr std::size_t max_frame_size = std::size_t{128} << 10;
// Those that either side may have sent on one feed, and not had acknowledged.
inline constexpr std::size_t max_open_notices = 1024;

struct Frame {
    FrameType type;
    std::string payload;
};

io::Chain encode_frame(FrameType type, std::string_view payload);
// Whether receive_frame() would end without waiting.
bool has_frame(io::Stream& stream);
// Nothing if the stream ends, is silent for `timeout`, or brings too large a frame.
io::Task<std::optional<Frame>> receive_frame(io::Stream& stream, Duration timeout);

// A place in the notices that one run of one node has passed on.
struct Bookmark {
    std::uint64_t log_id = 0;
    std::uint64_t next = 0;
};

struct Status {
    std::uint8_t busy_percent = 0;
    bool draining = false;
    bool takes_clients = false;
    // It purges without a scan, also softly and by tag.
    bool has_bans = false;
    std::uint16_t other_accelerators = 0;
    // Of the notices sent on this feed so far.
    Bookmark bookmark;
    // The stores that have missed other accelerators' removals.
    std::vector<StoreId> unpurged_by_others;
};

enum class NoticeId : std::uint64_t {};

// What one accelerator has done, and the others must do too.
struct Notice {
    enum class Kind : std::uint8_t {
        replaced,
        invalidated,
        purge_url,
        purge_prefix,
        purge_pattern,
        purge_tag,
        soften_url,
        soften_prefix,
        soften_pattern,
        soften_tag
    };

    NoticeId id{};
    Kind kind = Kind::replaced;
    // A key, or the purge's text.
    std::string text;
};

Notice::Kind notice_kind(proxy::Change change);
Notice::Kind notice_kind(proxy::Purge::Kind kind, bool soft = false);
std::optional<proxy::Purge::Kind> purge_kind(Notice::Kind kind);
inline bool is_soft(Notice::Kind kind) {
    return kind >= Notice::Kind::soften_url;
}
// Release 0.1.0 would acknowledge such a notice, and do nothing.
inline bool needs_bans(Notice::Kind kind) {
    return kind >= Notice::Kind::purge_tag;
}

io::Chain status_frame(const Status& status);
io::Chain unpurged_stores_frame(const std::vector<StoreId>& stores);
io::Chain notice_frame(const Notice& notice);
io::Chain acknowledgement_frame(NoticeId id);

// Each takes a payload, and gives nothing if that is malformed.
std::optional<Status> parse_status(std::string_view payload);
std::optional<std::vector<StoreId>> parse_unpurged_stores(std::string_view payload);
std::optional<Notice> parse_notice(std::string_view payload);
std::optional<NoticeId> parse_acknowledgement(std::string_view payload);

}  // namespace portico::cluster
