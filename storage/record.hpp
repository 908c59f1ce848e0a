// A record is a header, the key, the meta part and the body, filled up to record_alignment.
#pragma once

#include <optional>

#include "format.hpp"
#include "portico/storage/store.hpp"

namespace portico::storage {

enum class RecordKind : std::uint8_t {
    // Replaces all that came before for its key.
    value = 1,
    // Replaces the meta part of its key's value.
    meta = 2,
    tombstone = 3,
    // Covers unused space, which its body size gives, so that the log has no gaps.
    padding = 4,
};

struct RecordHeader {
    // Of the rest of the header and the key, seeded with the salt plus the position.
    std::uint64_t header_checksum = 0;
    // Of the meta part and the body.
    std::uint64_t payload_checksum = 0;
    RecordKind kind{};
    std::uint8_t reserved = 0;
    std::uint16_t key_size = 0;
    std::uint32_t meta_size = 0;
    std::uint32_t body_size = 0;
    LocalityGroup group{};

    std::size_t record_size() const;
};
static_assert(sizeof(RecordHeader) == record_alignment);

constexpr std::size_t record_size(std::size_t key_size, std::size_t payload_size) {
    return round_up(sizeof(RecordHeader) + key_size + payload_size, record_alignment);
}

inline std::size_t RecordHeader::record_size() const {
    return storage::record_size(key_size, std::size_t{meta_size} + body_size);
}

struct Record {
    RecordKind kind{};
    std::string_view key;
    Value value;
    LocalityGroup group{};

    std::size_t size() const { return record_size(key.size(), value.meta.size() + value.body.size()); }
};

RecordHeader header_for(const Record& record, std::uint64_t seed);
RecordHeader padding_header(std::size_t size, std::uint64_t seed);

// Checks the header and the key, which must both be in `bytes`.
std::optional<RecordHeader> parse_header(std::string_view bytes, std::uint64_t seed);
// Checks everything. The result refers to the slice's block, and its key lives only as long as that does.
std::optional<Record> parse_record(const io::Slice& slice, std::uint64_t seed);

}  // namespace portico::storage
