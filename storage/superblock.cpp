#include "superblock.hpp"

#include <string>

#include "portico/base/error.hpp"
#include "portico/base/random.hpp"
#include "portico/base/time.hpp"

namespace portico::storage {
namespace {

constexpr std::string_view store_magic{"Portico store\r\n\0", 16};
constexpr std::size_t superblock_pairs = 2;

// Every version of the format begins like this, and ends the block with a checksum of the rest.
struct SuperblockPrefix {
    std::array<char, store_magic.size()> magic{};
    std::uint32_t version = format_version;
    std::uint32_t reserved = 0;
};
constexpr std::size_t superblock_checksum_offset = block_size - sizeof(std::uint64_t);
static_assert(sizeof(SuperblockPrefix) == 24 && sizeof(Superblock) == 80);

std::string encode_superblock(const Superblock& superblock) {
    SuperblockPrefix prefix;
    store_magic.copy(prefix.magic.data(), prefix.magic.size());
    std::string block(bytes_of(prefix));
    block += bytes_of(superblock);
    block.resize(superblock_checksum_offset);
    block += bytes_of(checksum(block));
    return block;
}

bool is_whole_superblock(std::string_view block) {
    return load<std::uint64_t>(block.substr(superblock_checksum_offset)) ==
           checksum(block.substr(0, superblock_checksum_offset));
}

bool describes_a_log(const Superblock& superblock) {
    return superblock.geometry.is_sound() && superblock.tail <= superblock.head &&
           superblock.tail % record_alignment == 0 && superblock.head % block_size == 0 &&
           superblock.head <= superblock.geometry.limit(superblock.tail);
}

// One at a time, so that a bad sector takes only one. That one is left as zeros.
io::Task<> read_superblock_copies(Device& device, Buffer area, int& error) {
    for (std::size_t offset = 0; offset < area.space.size(); offset += block_size) {
        const int result = co_await device.read(offset, area.part(offset, block_size));
        if (result == 0) continue;
        error = result;
        std::memset(&area.space[offset], 0, block_size);
    }
}

io::Task<> write_superblock_area(Device& device, Buffer area, int& error) {
    error = co_await device.write(0, std::move(area));
    if (error == 0) error = co_await device.sync();
}

io::Task<> keep_error(io::Task<int> task, int& error) {
    error = co_await task;
}

[[noreturn]] void refuse_newer_format(std::string_view name, std::uint32_t version) {
    throw Error("the store {} has format {}, which is newer than this program's ({})", name, version,
                format_version);
}

}  // namespace

// By the clock, so that of two devices that have each run alone, the later wins.
Lineage Lineage::with_new_run() const {
    const auto now = static_cast<std::uint64_t>(std::chrono::system_clock::now().time_since_epoch() / 1ms);
    return {identity, std::max(opened_by + 1, now), served_by};
}

std::optional<Superblocks> Superblocks::read(Device& device, std::string_view name) {
    const Buffer area = Buffer::allocate(superblock_area_size);
    int error = 0;
    run_blocking(read_superblock_copies(device, area, error));

    std::optional<Superblocks> newest;
    std::optional<std::uint32_t> claimed_version;
    for (std::size_t copy = 0; copy < superblock_copies; ++copy) {
        const std::string_view block = area.bytes().substr(copy * block_size, block_size);
        if (!block.starts_with(store_magic)) continue;
        const std::uint32_t version = load<SuperblockPrefix>(block).version;
        claimed_version = std::max(version, claimed_version.value_or(0));
        if (!is_whole_superblock(block)) continue;
        if (version > format_version) refuse_newer_format(name, version);
        const auto superblock = load<Superblock>(block.substr(sizeof(SuperblockPrefix)));
        if (describes_a_log(superblock) && (!newest || superblock.generation > newest->current_.generation)) {
            newest = Superblocks(superblock, copy % superblock_pairs);
        }
    }
    if (newest) return newest;
    if (error != 0) throw DeviceFailure("cannot read the store {}: {}", name, errno_text(error));
    if (claimed_version > format_version) refuse_newer_format(name, *claimed_version);
    if (claimed_version) {
        throw DeviceFailure("the store {} has no undamaged superblock: delete it to start with an empty one",
                            name);
    }
    if (area.bytes().find_first_not_of('\0') == std::string_view::npos) return std::nullopt;
    throw Error("{} holds something other than a Portico store", name);
}

Superblocks Superblocks::create(Device& device, std::string_view name, std::uint64_t file_size,
                                const Lineage& lineage) {
    const Superblock first{0, random_u64(), Geometry::for_file_size(file_size), 0, 0, lineage};
    std::string area;
    while (area.size() < superblock_area_size) area += encode_superblock(first);
    int error = 0;
    run_blocking(write_superblock_area(device, Buffer::copy_of(area), error));
    if (error != 0) throw DeviceFailure("cannot write the store {}: {}", name, errno_text(error));
    return {first, 0};
}

void Superblocks::note_run(Device& device, std::string_view name, const Lineage& lineage) {
    current_.lineage = lineage;
    int error = 0;
    run_blocking(keep_error(update(device, current_.tail, current_.head), error));
    if (error != 0) throw DeviceFailure("cannot write the store {}: {}", name, errno_text(error));
}

io::Task<int> Superblocks::update(Device& device, Position tail, Position head) {
    // A failed attempt may have reached the disk, so its generation is never used again.
    ++current_.generation;
    Superblock next = current_;
    next.tail = tail;
    next.head = head;
    const Buffer block = Buffer::copy_of(encode_superblock(next));
    const std::size_t pair = (pair_ + 1) % superblock_pairs;
    const int first_error = co_await device.write(pair * block_size, block);
    const int second_error = co_await device.write((pair + superblock_pairs) * block_size, block);
    if (first_error != 0 && second_error != 0) co_return first_error;
    const int error = co_await device.sync();
    if (error != 0) co_return error;
    settled_head_ = current_.head;
    current_ = next;
    pair_ = pair;
    co_return 0;
}

}  // namespace portico::storage
