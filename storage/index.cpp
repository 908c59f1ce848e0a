#include "index.hpp"

#include "xxh3.hpp"

#include "portico/base/random.hpp"
#include "record.hpp"

#include "portico/base/prefetch.hpp"

namespace portico::storage {
namespace {

constexpr int remainder_bits = 48;
constexpr std::size_t shard_count = std::size_t{1} << (64 - remainder_bits);
constexpr std::size_t shard_growth = 8;
constexpr std::size_t lock_count = 4096;

// Short shards grow in smaller steps, so that their slack does not outweigh their entries.
constexpr std::size_t grown_capacity(std::size_t size) {
    return size + (size < 4 * shard_growth ? shard_growth / 2 : shard_growth);
}

// Eight classes for each doubling.
constexpr std::size_t size_class_of(std::size_t size) {
    const std::size_t last_unit = (size - 1) / record_alignment;
    const std::size_t shift = last_unit < 16 ? 0 : std::bit_width(last_unit) - 4;
    return shift * 8 + (last_unit >> shift);
}

constexpr std::size_t largest_size_in(std::size_t size_class) {
    const std::size_t shift = size_class < 16 ? 0 : size_class / 8 - 1;
    return ((size_class - shift * 8 + 1) << shift) * record_alignment;
}

static_assert(size_class_of(record_size(max_key_size, max_meta_size + max_body_size)) < 128);
static_assert(max_store_size / record_alignment <= std::uint64_t{1} << 39);

// Hashes are spread evenly, so this guess is off by about the square root of the size.
std::size_t likely_place(std::uint64_t remainder, std::size_t shard_size) {
    return (remainder >> 24) * shard_size >> (remainder_bits - 24);
}

std::uint64_t remainder_of(Fingerprint key) {
    return static_cast<std::uint64_t>(key) & ((std::uint64_t{1} << remainder_bits) - 1);
}

}  // namespace

Extent Index::Entry::extent() const {
    return {std::uint64_t{address} * record_alignment, largest_size_in(size_class)};
}

Index::Index() : shards_(shard_count) {
    fill_random(secret_);
}

void Index::share() {
    if (locks_.empty()) locks_ = std::vector<Lock>(lock_count);
}

std::unique_lock<std::mutex> Index::lock(Fingerprint key) const {
    if (locks_.empty()) return {};
    return std::unique_lock(locks_[(static_cast<std::uint64_t>(key) >> remainder_bits) % lock_count].mutex);
}

Fingerprint Index::fingerprint(std::string_view key) const {
    return Fingerprint{XXH3_64bits_withSecret(key.data(), key.size(), secret_.data(), secret_.size())};
}

void Index::prefetch(Fingerprint later, Fingerprint sooner) const {
    portico::prefetch(&shards_[static_cast<std::uint64_t>(later) >> remainder_bits]);
    const Shard& shard = shards_[static_cast<std::uint64_t>(sooner) >> remainder_bits];
    // The guess may be a little high, and an insertion moves all that follows.
    constexpr std::size_t margin = 5;
    constexpr std::size_t most = 96;
    const std::size_t first = std::max(likely_place(remainder_of(sooner), shard.size()), margin) - margin;
    portico::prefetch(shard.data() + first, std::min(shard.size() - first + margin, most) * sizeof(Entry));
}

Index::Range Index::locate(Fingerprint key) const {
    const std::size_t number = static_cast<std::uint64_t>(key) >> remainder_bits;
    const Shard& shard = shards_[number];
    const std::uint64_t remainder = remainder_of(key);
    std::size_t first = likely_place(remainder, shard.size());
    while (first > 0 && shard[first - 1].remainder >= remainder) --first;
    while (first < shard.size() && shard[first].remainder < remainder) ++first;
    std::size_t end = first;
    while (end < shard.size() && shard[end].remainder == remainder) ++end;
    return {number, first, end - first};
}

Index::Entry Index::make_entry(Fingerprint key, Extent extent) {
    return {remainder_of(key), extent.address / record_alignment, size_class_of(extent.size), 0};
}

void Index::set_capacity(Shard& shard, std::size_t capacity) {
    Shard resized;
    resized.reserve(capacity);
    resized.assign(shard.begin(), shard.end());
    allocated_entries_ += resized.capacity() - shard.capacity();
    shard.swap(resized);
}

void Index::replace(Range range, std::optional<Entry> entry) {
    Shard& shard = shards_[range.shard];
    const auto first = static_cast<std::ptrdiff_t>(range.first);
    for (std::size_t i = 0; i < range.count; ++i) stored_bytes_ -= shard[range.first + i].extent().size;
    if (entry) stored_bytes_ += entry->extent().size;

    if (entry && range.count == 0) {
        if (shard.size() == shard.capacity()) set_capacity(shard, grown_capacity(shard.size()));
        shard.insert(shard.begin() + first, *entry);
        return;
    }
    if (entry) shard[range.first] = *entry;
    const auto start = shard.begin() + first;
    shard.erase(entry ? start + 1 : start, start + static_cast<std::ptrdiff_t>(range.count));
    if (shard.capacity() - shard.size() > 2 * shard_growth) set_capacity(shard, shard.size() + shard_growth);
}

std::optional<Location> Index::find(Fingerprint key) const {
    const auto held = lock(key);
    const Range range = locate(key);
    if (range.count == 0) return std::nullopt;
    const Entry* entries = &shards_[range.shard][range.first];
    Location location{entries[0].extent(), std::nullopt, entries[0].hit != 0};
    if (range.count > 1) location.meta = entries[1].extent();
    return location;
}

bool Index::set_value(Fingerprint key, Extent value) {
    const auto held = lock(key);
    const Range range = locate(key);
    replace(range, make_entry(key, value));
    if (range.count == 0) ++objects_;
    return range.count == 0;
}

void Index::set_meta(Fingerprint key, Extent meta) {
    const auto held = lock(key);
    const Range range = locate(key);
    if (range.count > 0) replace({range.shard, range.first + 1, range.count - 1}, make_entry(key, meta));
}

bool Index::mark_hit(Fingerprint key) {
    const auto held = lock(key);
    const Range range = locate(key);
    if (range.count == 0) return false;
    Entry& entry = shards_[range.shard][range.first];
    const bool was_hit = entry.hit != 0;
    entry.hit = 1;
    return was_hit;
}

bool Index::erase(Fingerprint key) {
    const auto held = lock(key);
    const Range range = locate(key);
    if (range.count == 0) return false;
    replace(range, std::nullopt);
    --objects_;
    return true;
}

std::size_t Index::erase_if(const std::function<bool(const Extent& value)>& matches) {
    const std::size_t before = objects_;
    for (std::uint64_t number = 0; number < shard_count; ++number) {
        const auto held = lock(Fingerprint{number << remainder_bits});
        const Shard& shard = shards_[number];
        for (std::size_t i = 0; i < shard.size();) {
            const bool is_value = i == 0 || shard[i - 1].remainder != shard[i].remainder;
            if (is_value && matches(shard[i].extent())) {
                replace(locate(Fingerprint{number << remainder_bits | shard[i].remainder}), std::nullopt);
                --objects_;
            } else {
                ++i;
            }
        }
    }
    return before - objects_;
}

std::uint64_t Index::memory_bytes() const noexcept {
    return shard_count * sizeof(Shard) + allocated_entries_ * sizeof(Entry);
}

}  // namespace portico::storage
