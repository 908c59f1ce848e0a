#include "record.hpp"

#include "xxh3.hpp"

namespace portico::storage {
namespace {

constexpr std::size_t checked_header_offset = sizeof RecordHeader::header_checksum;

std::uint64_t payload_checksum(const Value& value) {
    if (value.meta.empty() && value.body.front().size() == value.body.size())
        return checksum(value.body.front());
    XXH3_state_t state;
    XXH3_64bits_reset(&state);
    for (const io::Chain* part : {&value.meta, &value.body}) {
        for (const io::Slice& slice : *part)
            XXH3_64bits_update(&state, slice.bytes.data(), slice.bytes.size());
    }
    return XXH3_64bits_digest(&state);
}

RecordHeader with_checksum(RecordHeader header, std::string_view key, std::uint64_t seed) {
    PoolString checked(bytes_of(header).substr(checked_header_offset));
    checked += key;
    header.header_checksum = checksum(checked, seed);
    return header;
}

}  // namespace

RecordHeader header_for(const Record& record, std::uint64_t seed) {
    return with_checksum({.payload_checksum = payload_checksum(record.value),
                          .kind = record.kind,
                          .key_size = static_cast<std::uint16_t>(record.key.size()),
                          .meta_size = static_cast<std::uint32_t>(record.value.meta.size()),
                          .body_size = static_cast<std::uint32_t>(record.value.body.size()),
                          .group = record.group},
                         record.key, seed);
}

RecordHeader padding_header(std::size_t size, std::uint64_t seed) {
    return with_checksum(
        {.kind = RecordKind::padding, .body_size = static_cast<std::uint32_t>(size - sizeof(RecordHeader))},
        {}, seed);
}

std::optional<RecordHeader> parse_header(std::string_view bytes, std::uint64_t seed) {
    if (bytes.size() < sizeof(RecordHeader)) return std::nullopt;
    const auto header = load<RecordHeader>(bytes);
    const std::size_t key_end = sizeof header + header.key_size;
    if (header.kind < RecordKind::value || header.kind > RecordKind::padding || header.reserved != 0 ||
        key_end > bytes.size() ||
        header.header_checksum != checksum(bytes.substr(0, key_end).substr(checked_header_offset), seed)) {
        return std::nullopt;
    }
    return header;
}

std::optional<Record> parse_record(const io::Slice& slice, std::uint64_t seed) {
    const auto header = parse_header(slice.bytes, seed);
    if (!header || header->record_size() > slice.bytes.size()) return std::nullopt;
    const std::string_view payload = slice.bytes.substr(sizeof(RecordHeader) + header->key_size,
                                                        std::size_t{header->meta_size} + header->body_size);
    if (checksum(payload) != header->payload_checksum) return std::nullopt;
    Record record{
        header->kind, slice.bytes.substr(sizeof(RecordHeader), header->key_size), {}, header->group};
    record.value.meta.append(io::Slice{slice.block, payload.substr(0, header->meta_size)});
    record.value.body.append(io::Slice{slice.block, payload.substr(header->meta_size)});
    return record;
}

}  // namespace portico::storage
