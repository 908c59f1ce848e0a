// One direction of a SharedRegion. The stream's bytes fill one chunk after another. The reader gives chunks
// back in any order, as its users let go of them.
#pragma once

#include <array>
#include <atomic>

#include "portico/base/counted.hpp"
#include "portico/io/shared_memory.hpp"
#include "shared_loans.hpp"

namespace portico::io::detail {

struct ChannelState {
    enum Wish : std::uint32_t { for_input = 1, for_room = 2 };

    // The writer's.
    alignas(64) std::atomic<std::uint64_t> written;
    std::atomic<std::uint32_t> ended;
    // The chunk that holds each chunk's worth of the stream, in a ring.
    alignas(64) std::array<std::atomic<std::uint8_t>, SharedRegion::chunks> order;
    // A bit for each chunk that the writer has taken and the reader has not given back.
    alignas(64) std::atomic<std::uint64_t> taken;
    // What the writer's thread is asleep for. Whoever wakes it clears this.
    alignas(64) std::atomic<std::uint32_t> wishes;
    LoanState loans;

    static ChannelState& of(const SharedRegion& region, std::size_t side) noexcept {
        return reinterpret_cast<ChannelState*>(region.memory.get())[side];
    }
};

class ChannelWriter {
  public:
    ChannelWriter(const SharedRegion& region, Lender& lender) noexcept;

    // Moves as much as there is room for, and gives whether that was anything.
    bool write(Chain& bytes) noexcept;
    bool has_room() const noexcept;
    void end() noexcept { state_.ended = 1; }

  private:
    // Gives how many it had room for.
    std::size_t copy_in(std::string_view bytes) noexcept;

    ChannelState& state_;
    Lender& lender_;
    char* chunks_;
    std::uint64_t written_ = 0;
    char* next_ = nullptr;
};

class ChannelReader : public Counted<ChannelReader>, Pinned {
  public:
    explicit ChannelReader(const SharedRegion& region);

    bool has_input() const noexcept { return state_.written != read_ || next_loan_at() <= read_; }
    // Whether all has been read that the writer will ever write.
    bool has_ended() const noexcept { return state_.ended != 0 && !has_input(); }
    // Stops when `input` has reached the limit. False if the writer has broken the rules.
    bool read(Chain& input, std::size_t limit);
    // Whether a chunk has been given back since the last call.
    bool has_made_room() noexcept { return std::exchange(has_made_room_, false); }
    // Chains may go on referring to chunks.
    void stop() noexcept { current_ = nullptr; }

  private:
    struct Chunk : Block {
        // Set while the chunk is held.
        Ref<ChannelReader> reader;
    };

    struct Borrowed;

    static void give_back(Block* block) noexcept;
    bool begin_chunk();
    std::uint64_t next_loan_at() const noexcept {
        const LoanState& loans = state_.loans;
        return loans.count == loans_read_ ? UINT64_MAX
                                          : loans.ring[loans_read_ % LoanState::slots].position.load();
    }
    bool read_loan(Chain& input);

    SharedRegion region_;
    ChannelState& state_;
    const char* chunks_;
    std::array<Chunk, SharedRegion::chunks> blocks_;
    std::size_t held_ = 0;
    std::uint64_t read_ = 0;
    std::uint64_t loans_read_ = 0;
    BlockRef current_;
    const char* next_ = nullptr;
    bool copies_current_ = false;
    bool has_made_room_ = false;
};

}  // namespace portico::io::detail
