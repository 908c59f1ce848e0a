#include "shared_channel.hpp"

#include <bit>
#include <cstring>

namespace portico::io::detail {
namespace {

constexpr std::size_t chunk_size = SharedRegion::chunk_size;
static_assert(2 * sizeof(ChannelState) <= SharedRegion::header_size && SharedRegion::chunks == 64);

char* chunks_of(const SharedRegion& region, std::size_t side) noexcept {
    return region.memory.get() + SharedRegion::header_size + side * SharedRegion::chunks * chunk_size;
}

}  // namespace

ChannelWriter::ChannelWriter(const SharedRegion& region) noexcept
    : state_(ChannelState::of(region, region.side)), chunks_(chunks_of(region, region.side)) {}

bool ChannelWriter::has_room() const noexcept {
    return written_ % chunk_size != 0 || state_.taken != UINT64_MAX;
}

bool ChannelWriter::write(Chain& bytes) noexcept {
    const std::uint64_t before = written_;
    while (!bytes.empty()) {
        if (written_ % chunk_size == 0) {
            // The lowest that is free, so that few pages are ever used, and those stay in the caches.
            const auto chunk = static_cast<std::size_t>(std::countr_one(state_.taken.load()));
            if (chunk == SharedRegion::chunks) break;
            state_.taken |= std::uint64_t{1} << chunk;
            state_.order[written_ / chunk_size % SharedRegion::chunks].store(static_cast<std::uint8_t>(chunk),
                                                                             std::memory_order_relaxed);
            next_ = chunks_ + chunk * chunk_size;
        }
        const std::size_t copied = bytes.copy_to({next_, chunk_size - written_ % chunk_size});
        bytes.drop(copied);
        next_ += copied;
        written_ += copied;
    }
    if (written_ != before) state_.written = written_;
    return written_ != before;
}

ChannelReader::ChannelReader(const SharedRegion& region) noexcept
    : region_(region), state_(ChannelState::of(region, 1 - region.side)), chunks_(chunks_of(region, 1 - region.side)) {}

void ChannelReader::give_back(Block* block) noexcept {
    auto* const chunk = static_cast<Chunk*>(block);
    const Ref<ChannelReader> reader = std::move(chunk->reader);
    reader->state_.taken &= ~(std::uint64_t{1} << (chunk - reader->blocks_.data()));
    --reader->held_;
    reader->has_made_room_ = true;
}

bool ChannelReader::begin_chunk() {
    const std::size_t number = state_.order[read_ / chunk_size % SharedRegion::chunks].load(std::memory_order_relaxed);
    if (number >= SharedRegion::chunks || blocks_[number].reader) return false;
    blocks_[number] = {{give_back, 0, chunk_size}, this};
    current_ = &blocks_[number];
    next_ = chunks_ + number * chunk_size;
    // Slow users of the bytes must not be able to stop the stream.
    copies_current_ = ++held_ > SharedRegion::chunks * 3 / 4;
    return true;
}

bool ChannelReader::read(Chain& input, std::size_t limit) {
    const std::uint64_t written = state_.written;
    if (written - read_ > SharedRegion::chunks * chunk_size) return false;
    while (read_ < written && input.size() < limit) {
        if (!current_ && !begin_chunk()) return false;
        const std::string_view bytes(next_, std::min(written - read_, chunk_size - read_ % chunk_size));
        copies_current_ ? input.append_copy(bytes) : input.append(Slice{current_, bytes});
        next_ += bytes.size();
        read_ += bytes.size();
        if (read_ % chunk_size == 0) current_ = nullptr;
    }
    return true;
}

}  // namespace portico::io::detail
