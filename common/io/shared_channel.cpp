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

ChannelWriter::ChannelWriter(const SharedRegion& region, Lender& lender) noexcept
    : state_(ChannelState::of(region, region.side)),
      lender_(lender),
      chunks_(chunks_of(region, region.side)) {}

bool ChannelWriter::has_room() const noexcept {
    return written_ % chunk_size != 0 || state_.taken != UINT64_MAX;
}

std::size_t ChannelWriter::copy_in(std::string_view bytes) noexcept {
    if (written_ % chunk_size == 0) {
        // The lowest that is free, so that few pages are ever used, and those stay in the caches.
        const auto chunk = static_cast<std::size_t>(std::countr_one(state_.taken.load()));
        if (chunk == SharedRegion::chunks) return 0;
        state_.taken |= std::uint64_t{1} << chunk;
        state_.order[written_ / chunk_size % SharedRegion::chunks].store(static_cast<std::uint8_t>(chunk),
                                                                         std::memory_order_relaxed);
        next_ = chunks_ + chunk * chunk_size;
    }
    const std::size_t copied = bytes.copy(next_, chunk_size - written_ % chunk_size);
    next_ += copied;
    written_ += copied;
    return copied;
}

bool ChannelWriter::write(Chain& bytes) noexcept {
    const std::size_t before = bytes.size();
    while (!bytes.empty()) {
        const Slice& slice = *bytes.begin();
        const bool is_lent = lender_.would_lend(slice.bytes) && lender_.lend(slice, written_);
        const std::size_t taken = is_lent ? slice.bytes.size() : copy_in(slice.bytes);
        if (taken == 0) break;
        bytes.drop(taken);
    }
    if (bytes.size() == before) return false;
    state_.written = written_;
    return true;
}

ChannelReader::ChannelReader(const SharedRegion& region)
    : region_(region),
      state_(ChannelState::of(region, 1 - region.side)),
      chunks_(chunks_of(region, 1 - region.side)) {}

struct ChannelReader::Borrowed : Block, Pooled {
    Borrowed(ChannelReader* from, std::uint32_t size, std::size_t number)
        : Block{[](Block* block) noexcept { delete static_cast<Borrowed*>(block); }, 0, size},
          reader(from),
          slot(number),
          counted(size) {}
    ~Borrowed() { reader->state_.loans.lent[slot / 64] &= ~LoanState::bit_of(slot); }

    Ref<ChannelReader> reader;
    std::size_t slot;
    BorrowedBytes counted;
};

bool ChannelReader::read_loan(Chain& input) {
    const LoanState::Loan& loan = state_.loans.ring[loans_read_++ % LoanState::slots];
    const std::uint64_t offset = loan.offset;
    const std::uint32_t size = loan.size;
    const std::uint32_t slot = loan.slot;
    const std::string_view heap = region_.peer_heap;
    if (size == 0 || offset > heap.size() || size > heap.size() - offset || slot >= LoanState::slots)
        return false;
    input.append(Slice{new Borrowed(this, size, slot), heap.substr(offset, size)});
    return true;
}

void ChannelReader::give_back(Block* block) noexcept {
    auto* const chunk = static_cast<Chunk*>(block);
    const Ref<ChannelReader> reader = std::move(chunk->reader);
    reader->state_.taken &= ~(std::uint64_t{1} << (chunk - reader->blocks_.data()));
    --reader->held_;
    reader->has_made_room_ = true;
}

bool ChannelReader::begin_chunk() {
    const std::size_t number =
        state_.order[read_ / chunk_size % SharedRegion::chunks].load(std::memory_order_relaxed);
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
    while (input.size() < limit) {
        // A loan is published before the bytes that follow it.
        const std::uint64_t loan_at = next_loan_at();
        if (loan_at <= read_) {
            if (loan_at < read_ || !read_loan(input)) return false;
            continue;
        }
        if (read_ == written) break;
        if (!current_ && !begin_chunk()) return false;
        const std::string_view bytes(
            next_, std::min(std::min(written, loan_at) - read_, chunk_size - read_ % chunk_size));
        copies_current_ ? input.append_copy(bytes) : input.append(Slice{current_, bytes});
        next_ += bytes.size();
        read_ += bytes.size();
        if (read_ % chunk_size == 0) current_ = nullptr;
    }
    return true;
}

}  // namespace portico::io::detail
