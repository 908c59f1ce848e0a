#include "summary.hpp"

namespace portico::storage {
namespace {

struct SectionHeader {
    // Of the rest of the section, seeded with the salt.
    std::uint64_t checksum = 0;
    Position start = 0;
    Position end = 0;
    // With this header.
    std::uint32_t size = 0;
    std::uint32_t reserved = 0;
};

// The key follows.
struct StoredEntry {
    std::uint32_t offset_in_segment;
    std::uint32_t record_size;
    RecordKind kind;
    std::uint8_t reserved;
    std::uint16_t key_size;
};
static_assert(sizeof(SectionHeader) == 32 && sizeof(StoredEntry) == 12);

std::uint64_t section_checksum(std::string_view section, std::uint64_t salt) {
    return checksum(section.substr(sizeof SectionHeader::checksum), salt);
}

}  // namespace

Summary::Summary(const Geometry& geometry, std::uint64_t salt, Position start)
    : salt_(salt),
      slot_size_(geometry.slot_size),
      segment_start_(geometry.segment_start(start)),
      segment_end_(geometry.segment_end(start)),
      end_(start) {}

void Summary::parse(std::string_view slot, Position until) {
    slot.remove_prefix(bytes_.size());
    while (end_ < until && slot.size() >= sizeof(SectionHeader)) {
        const auto header = load<SectionHeader>(slot);
        // The segment may begin with the rest of an earlier one's record. An earlier lap fails here too.
        const bool follows = bytes_.empty() ? header.start >= end_ : header.start == end_;
        if (!follows || header.start >= segment_end_ || header.end <= header.start ||
            header.size < sizeof header || header.size > slot.size() ||
            header.checksum != section_checksum(slot.substr(0, header.size), salt_)) {
            return;
        }
        bytes_ += slot.substr(0, header.size);
        slot.remove_prefix(header.size);
        end_ = header.end;
    }
}

bool Summary::has_room(std::size_t key_size) const {
    return bytes_.size() + 2 * sizeof(SectionHeader) + sizeof(StoredEntry) + key_size <= slot_size_;
}

void Summary::add(const SummaryEntry& entry) {
    if (section_offset_ == no_section) {
        section_offset_ = bytes_.size();
        section_start_ = entry.position;
        bytes_.append(sizeof(SectionHeader), '\0');
    }
    end_ = entry.position + entry.size;
    if (entry.kind == RecordKind::padding) return;
    bytes_ += bytes_of(StoredEntry{static_cast<std::uint32_t>(entry.position - segment_start_),
                                   static_cast<std::uint32_t>(entry.size), entry.kind, 0,
                                   static_cast<std::uint16_t>(entry.key.size())});
    bytes_ += entry.key;
}

void Summary::close_section() {
    if (section_offset_ == no_section) return;
    const std::size_t offset = std::exchange(section_offset_, no_section);
    SectionHeader header{0, section_start_, end_, static_cast<std::uint32_t>(bytes_.size() - offset)};
    bytes_.replace(offset, sizeof header, bytes_of(header));
    header.checksum = section_checksum(bytes().substr(offset), salt_);
    bytes_.replace(offset, sizeof header, bytes_of(header));
}

std::vector<SummaryEntry> Summary::entries() const {
    std::vector<SummaryEntry> entries;
    for (std::string_view rest = bytes_; !rest.empty();) {
        std::string_view section = rest.substr(0, load<SectionHeader>(rest).size);
        rest.remove_prefix(section.size());
        section.remove_prefix(sizeof(SectionHeader));
        while (section.size() >= sizeof(StoredEntry)) {
            const auto stored = load<StoredEntry>(section);
            const std::string_view key = section.substr(sizeof stored, stored.key_size);
            entries.push_back(
                {stored.kind, segment_start_ + stored.offset_in_segment, stored.record_size, key});
            section.remove_prefix(sizeof stored + key.size());
        }
    }
    return entries;
}

}  // namespace portico::storage
