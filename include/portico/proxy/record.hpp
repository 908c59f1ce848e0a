// The unit that the RAM cache, the nodes and the store hold: a small object whole, a large object's head, or
// one slice of its body. A record does not change once it is shared.
#pragma once

#include <cstdint>
#include <optional>

#include "portico/base/counted.hpp"
#include "portico/caching/freshness.hpp"
#include "portico/proxy/key.hpp"

namespace portico::proxy {

// All that is known of an object but its bytes.
struct ObjectInfo {
    // As caching::head_to_store() made it.
    http::Response head;
    caching::Terms terms;
    PoolString variant;
    Version version{};
    Generation generation{};
    // Unknown only while the body is arriving.
    std::optional<std::uint64_t> length;
    // 0 if the body is in the same record.
    std::uint32_t slice_size = 0;

    bool sliced() const noexcept { return slice_size != 0; }
};

// Bytes of a slice, counted from its start.
struct Run {
    std::uint32_t begin = 0;
    std::uint32_t end = 0;

    std::uint32_t size() const noexcept { return end - begin; }
    friend bool operator==(const Run&, const Run&) = default;
};

inline constexpr std::size_t max_runs = 1024;

// A slice has only a key and a body. A partial one also has its runs, and as its `length` that of the whole
// slice.
struct Record : ObjectInfo, Counted<Record> {
    Record(OwnedKey record_key, ObjectInfo description, io::Chain content)
        : ObjectInfo(std::move(description)), key(std::move(record_key)), body(std::move(content)) {}

    bool is_slice() const noexcept { return head.status == 0; }
    // What keeping it costs, its place in a table included.
    std::size_t memory() const noexcept;

    OwnedKey key;
    io::Chain body;
    // In order, and not touching. The body has their bytes, one after another.
    PoolVector<Run> runs;
};
using RecordRef = Ref<const Record>;

// A record as it is sent and stored. docs/protocol.md has the format.
struct Encoded {
    io::Chain meta;
    io::Chain body;
};

Encoded encode(const Record& record);
// Null if it is malformed or of a later format. A soft purge counts from `now` at the latest, whatever the
// clock of the node said.
RecordRef decode(Key key, Encoded encoded, bool gateway, WallTime now = WallTime::max());
// What an object's meta says. Nothing if it is malformed or of a later format.
std::optional<ObjectInfo> decode_meta(const io::Chain& encoded, bool gateway);

// After a soft purge. The second is for an object's meta that has met none yet.
RecordRef stale_copy(const Record& record, WallTime since);
io::Chain stale_meta(io::Chain meta, WallTime since);
// Whether one meta may replace the other without the body changing.
bool describe_same_body(const io::Chain& meta, const io::Chain& other);

}  // namespace portico::proxy
