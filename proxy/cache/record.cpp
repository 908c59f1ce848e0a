#include "portico/proxy/record.hpp"

#include <array>

#include "portico/base/bytes.hpp"
#include "portico/http/head_parser.hpp"

namespace portico::proxy {
namespace {

constexpr std::uint32_t record_format = 1;
// The format, slice size, version and length.
constexpr std::size_t body_identity_size = 24;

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
    return encoded;
}

RecordRef decode(Key key, Encoded encoded, bool gateway) {
    ObjectInfo info;
    if (is_partial_slice_key(key.text)) return decode_partial_slice(key, std::move(encoded));
    const bool is_slice = is_slice_key(key.text);
    if (is_slice != encoded.meta.empty()) return nullptr;
    if (is_slice) return make_ref<Record>(OwnedKey(key), std::move(info), std::move(encoded.body));

    // A copy, so that the head does not hold on to a packet or a disk buffer.
    const io::Slice meta = encoded.meta.compacted().gather(encoded.meta.size());
    ByteReader reader(meta.bytes);
    if (reader.number<std::uint32_t>() != record_format) return nullptr;
    info.slice_size = reader.number<std::uint32_t>();
    info.version = Version(reader.number<std::uint64_t>());
    const auto length = reader.number<std::uint64_t>();
    info.length = length;
    info.generation = Generation(reader.number<std::uint64_t>());
    const auto time = reader.number<std::uint64_t>();
    const auto age = reader.number<std::uint64_t>();
    info.variant = reader.text(reader.number<std::uint32_t>());

    constexpr std::uint64_t latest_time = std::uint64_t{1} << 48;
    if (!reader.ok() || time > latest_time || age > latest_time || length > std::uint64_t{1} << 62)
        return nullptr;
    if (encoded.body.size() != (info.sliced() ? 0 : length)) return nullptr;
    if (!http::parse_own_head({meta.block, reader.rest()}, info.head)) return nullptr;
    if (info.head.interim()) return nullptr;
    const caching::Arrival arrival{WallTime(caching::Age(time)), caching::Age(age)};
    info.terms = caching::terms_of(info.head, arrival, gateway);
    return make_ref<Record>(OwnedKey(key), std::move(info), std::move(encoded.body));
}

bool describe_same_body(const io::Chain& meta, const io::Chain& other) {
    std::array<char, body_identity_size> first{};
    std::array<char, body_identity_size> second{};
    return meta.copy_to(first) == first.size() && other.copy_to(second) == second.size() && first == second;
}

}  // namespace portico::proxy
