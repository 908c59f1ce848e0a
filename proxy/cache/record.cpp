#include "portico/proxy/record.hpp"

#include <array>

#include "portico/base/bytes.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::proxy {
namespace {

constexpr std::uint32_t record_format = 1;
// The format, slice size, version and length.
using BodyIdentity = std::array<char, 24>;
// It and a time come before a meta of the first format. To release 0.1.0 such a record is a miss.
constexpr std::uint32_t stale_format = 2;
constexpr std::size_t stale_mark_size = 12;

std::optional<BodyIdentity> body_identity(const io::Chain& meta) {
    BodyIdentity identity{};
    if (meta.copy_to(identity) < identity.size()) return std::nullopt;
    if (ByteReader({identity.data(), identity.size()}).number<std::uint32_t>() != stale_format)
        return identity;
    if (meta.share(stale_mark_size).copy_to(identity) < identity.size()) return std::nullopt;
    return identity;
}

io::Chain encode_runs(const Record& record) {
    PoolString numbers;
    append_number(numbers, record_format);
    append_number(numbers, static_cast<std::uint32_t>(*record.length));
    for (const Run& run : record.runs) {
        append_number(numbers, run.begin);
        append_number(numbers, run.end);
    }
    return io::Chain(numbers);
}

RecordRef decode_partial_slice(Key key, Encoded encoded) {
    const io::Slice meta = encoded.meta.gather(encoded.meta.size());
    ByteReader reader(meta.bytes);
    if (reader.number<std::uint32_t>() != record_format) return nullptr;
    ObjectInfo info;
    info.length = reader.number<std::uint32_t>();
    const auto record = make_ref<Record>(OwnedKey(key), std::move(info), std::move(encoded.body));
    std::uint64_t size = 0;
    while (reader.ok() && !reader.rest().empty() && record->runs.size() < max_runs) {
        const Run run{reader.number<std::uint32_t>(), reader.number<std::uint32_t>()};
        const bool follows = record->runs.empty() || run.begin > record->runs.back().end;
        if (!follows || run.begin >= run.end || run.end > *record->length) return nullptr;
        record->runs.push_back(run);
        size += run.size();
    }
    const bool is_sound = reader.ok() && reader.rest().empty() && size != 0 && size == record->body.size();
    return is_sound ? record : nullptr;
}

}  // namespace

std::size_t Record::memory() const noexcept {
    constexpr std::size_t table_entry = 256;
    constexpr std::size_t own_fields = 160;
    constexpr std::size_t chain_link = 64;
    std::size_t total = sizeof(Record) + table_entry + key.text.capacity() + variant.size() +
                        head.fields.memory() + runs.capacity() * sizeof(Run);
    // A second head is kept ready to send.
    if (head.raw.block) total += head.raw.block->capacity + head.raw.bytes.size() + own_fields;
    for (const io::Slice& slice : body) total += chain_link + slice.block->capacity;
    return total;
}

Encoded encode(const Record& record) {
    Encoded encoded{{}, record.body.share()};
    if (!record.runs.empty()) encoded.meta = encode_runs(record);
    if (record.is_slice()) return encoded;
    PoolString numbers;
    numbers.reserve(64 + record.variant.size());
    append_number(numbers, record_format);
    append_number(numbers, record.slice_size);
    append_number(numbers, static_cast<std::uint64_t>(record.version));
    append_number(numbers, record.length.value_or(0));
    append_number(numbers, static_cast<std::uint64_t>(record.generation));
    append_number<std::int64_t>(numbers, record.terms.arrival.time.time_since_epoch().count());
    append_number<std::int64_t>(numbers, record.terms.arrival.age.count());
    append_number(numbers, static_cast<std::uint32_t>(record.variant.size()));
    encoded.meta.append_copy(numbers.append(record.variant));
    encoded.meta.append(record.head.raw);
    if (record.terms.stale_since)
        encoded.meta = stale_meta(std::move(encoded.meta), *record.terms.stale_since);
    return encoded;
}

std::optional<ObjectInfo> decode_meta(const io::Chain& encoded, bool gateway) {
    // A copy, so that the head does not hold on to a packet or a disk buffer.
    const io::Slice meta = encoded.compacted().gather(encoded.size());
    ByteReader reader(meta.bytes);
    auto format = reader.number<std::uint32_t>();
    std::optional<std::uint64_t> stale_since;
    if (format == stale_format) {
        stale_since = reader.number<std::uint64_t>();
        format = reader.number<std::uint32_t>();
    }
    if (format != record_format) return std::nullopt;
    std::optional<ObjectInfo> info(std::in_place);
    info->slice_size = reader.number<std::uint32_t>();
    info->version = Version(reader.number<std::uint64_t>());
    const auto length = reader.number<std::uint64_t>();
    info->length = length;
    info->generation = Generation(reader.number<std::uint64_t>());
    const auto time = reader.number<std::uint64_t>();
    const auto age = reader.number<std::uint64_t>();
    info->variant = reader.text(reader.number<std::uint32_t>());

    constexpr std::uint64_t latest_time = std::uint64_t{1} << 48;
    if (!reader.ok() || std::max({time, age, stale_since.value_or(0)}) > latest_time ||
        length > std::uint64_t{1} << 62)
        return std::nullopt;
    if (!http::parse_own_head({meta.block, reader.rest()}, info->head) || info->head.interim())
        return std::nullopt;
    const caching::Arrival arrival{WallTime(caching::Age(time)), caching::Age(age)};
    info->terms = caching::terms_of(info->head, arrival, gateway);
    if (stale_since) info->terms.stale_since = WallTime(caching::Age(*stale_since));
    return info;
}

RecordRef decode(Key key, Encoded encoded, bool gateway, WallTime now) {
    if (is_partial_slice_key(key.text)) return decode_partial_slice(key, std::move(encoded));
    const bool is_slice = is_slice_key(key.text);
    if (is_slice != encoded.meta.empty()) return nullptr;
    if (is_slice) return make_ref<Record>(OwnedKey(key), ObjectInfo(), std::move(encoded.body));

    std::optional<ObjectInfo> info = decode_meta(encoded.meta, gateway);
    if (!info || encoded.body.size() != (info->sliced() ? 0 : *info->length)) return nullptr;
    if (info->terms.stale_since > now) info->terms.stale_since = now;
    return make_ref<Record>(OwnedKey(key), std::move(*info), std::move(encoded.body));
}

RecordRef stale_copy(const Record& record, WallTime since) {
    ObjectInfo info = record;
    info.terms.stale_since = std::min(since, info.terms.stale_since.value_or(since));
    return make_ref<Record>(record.key, std::move(info), record.body.share());
}

io::Chain stale_meta(io::Chain meta, WallTime since) {
    PoolString numbers;
    append_number(numbers, stale_format);
    append_number<std::int64_t>(numbers, since.time_since_epoch().count());
    io::Chain marked(numbers);
    marked.append(std::move(meta));
    return marked;
}

bool describe_same_body(const io::Chain& meta, const io::Chain& other) {
    const std::optional<BodyIdentity> identity = body_identity(meta);
    return identity && identity == body_identity(other);
}

}  // namespace portico::proxy
