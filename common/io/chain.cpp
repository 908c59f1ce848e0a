#include "portico/io/chain.hpp"

#include <algorithm>
#include <cstring>
#include <new>

#include "portico/io/loop.hpp"

namespace portico::io {
namespace {

constexpr std::size_t smallest_copy_block = 128 - sizeof(Block);

constinit thread_local std::size_t block_bytes = 0;
constinit thread_local std::size_t alarm_size = SIZE_MAX;
constinit thread_local Waker* alarm_waker = nullptr;

constinit thread_local BlockMemory* block_memory = nullptr;

void release_pool_block(Block* block) noexcept {
    block_bytes -= sizeof(Block) + block->capacity;
    pool::free(block, sizeof(Block) + block->capacity);
}

void release_to_block_memory(Block* block) noexcept {
    block_bytes -= sizeof(Block) + block->capacity;
    block_memory->free(block);
}

void count_block(std::size_t total) noexcept {
    block_bytes += total;
    if (block_bytes < alarm_size) return;
    alarm_size = SIZE_MAX;
    alarm_waker->wake();
}

// Any other is a transport's buffer, of which there are few.
bool is_own(const Block& block) noexcept {
    return block.release == release_pool_block || block.release == release_to_block_memory;
}

struct BorrowedBlock : Block, Pooled {};

void release_borrowed_block(Block* block) noexcept {
    delete static_cast<BorrowedBlock*>(block);
}

const char* end_of(std::string_view bytes) {
    return bytes.data() + bytes.size();
}

}  // namespace

WritableBlock allocate_block(std::size_t size) {
    const std::size_t total = pool::rounded_size(sizeof(Block) + size);
    count_block(total);
    void* const special =
        total >= BlockMemory::least_size && block_memory != nullptr ? block_memory->allocate(total) : nullptr;
    char* memory = static_cast<char*>(special != nullptr ? special : pool::allocate(total));
    auto* block = new (memory) Block{special != nullptr ? release_to_block_memory : release_pool_block, 0,
                                     static_cast<std::uint32_t>(total - sizeof(Block))};
    return {BlockRef(block), {memory + sizeof(Block), block->capacity}};
}

LooseBlock* LooseBlock::allocate(std::size_t size) {
    const std::size_t total = pool::rounded_size(sizeof(Block) + size);
    return new (pool::allocate(total))
        LooseBlock{{release_pool_block, 0, static_cast<std::uint32_t>(total - sizeof(Block))}};
}

void LooseBlock::free() noexcept {
    pool::free(this, sizeof(Block) + capacity);
}

BlockRef LooseBlock::claim() noexcept {
    count_block(sizeof(Block) + capacity);
    return this;
}

void use_block_memory(BlockMemory& memory) noexcept {
    block_memory = &memory;
}

void set_block_alarm(Waker* waker, std::size_t size) noexcept {
    alarm_waker = waker;
    alarm_size = waker != nullptr ? size : SIZE_MAX;
}

std::size_t bytes_in_blocks() noexcept {
    return block_bytes;
}

BorrowedBytes::BorrowedBytes(std::size_t size) noexcept : size_(size) {
    count_block(size);
}

BorrowedBytes::~BorrowedBytes() {
    block_bytes -= size_;
}

void Chain::append_copy(std::string_view bytes, std::size_t expected) {
    expected = std::max(expected, bytes.size());
    while (!bytes.empty()) {
        if (tail_ == nullptr || tail_->spare == 0) {
            WritableBlock fresh =
                allocate_block(std::clamp(expected, smallest_copy_block, largest_copied_piece));
            link(
                new Node{{std::move(fresh.block), {fresh.space.data(), 0}}, {}, nullptr, fresh.space.size()});
        }
        const std::size_t length = std::min(bytes.size(), tail_->spare);
        std::memcpy(const_cast<char*>(end_of(tail_->bytes)), bytes.data(), length);
        tail_->bytes = {tail_->bytes.data(), tail_->bytes.size() + length};
        tail_->spare -= length;
        size_ += length;
        expected -= length;
        bytes.remove_prefix(length);
    }
}

void Chain::append_copy(const Chain& other, std::size_t expected) {
    expected = std::max(expected, other.size());
    for (const Slice& slice : other) {
        append_copy(slice.bytes, expected);
        expected -= slice.bytes.size();
    }
}

void Chain::append_to_keep(const Chain& other, std::size_t expected) {
    constexpr std::size_t least_shared = std::size_t{8} << 10;
    expected = std::max(expected, other.size());
    for (const Slice& slice : other) {
        const std::size_t size = slice.bytes.size();
        const bool is_large = size >= least_shared && is_own(*slice.block);
        const std::size_t spare = tail_ != nullptr ? tail_->spare : 0;
        if (is_large && size >= slice.block->capacity / 4 * 3 && spare <= size / 4) {
            append(slice);
        } else {
            // After a large slice another is likely, which room that is left over would get copied.
            append_copy(slice.bytes, is_large ? size : expected);
        }
        expected -= size;
    }
}

Chain Chain::share(std::size_t offset, std::size_t length) const {
    Chain shared;
    for (const Node* node = head_; node != nullptr && length > 0; node = node->next) {
        if (offset >= node->bytes.size()) {
            offset -= node->bytes.size();
            continue;
        }
        const std::string_view part = node->bytes.substr(std::exchange(offset, 0), length);
        shared.link(new Node{{node->block, part}});
        length -= part.size();
    }
    return shared;
}

Chain Chain::compacted() const {
    Chain copy;
    copy.append_copy(*this);
    return copy;
}

Chain Chain::borrow(const Chain& lent) {
    Chain borrowed;
    if (lent.empty()) return borrowed;
    const BlockRef block(new BorrowedBlock{{release_borrowed_block}, {}});
    for (const Slice& slice : lent) borrowed.link(new Node{{block, slice.bytes}});
    return borrowed;
}

bool Chain::is_borrowed() const noexcept {
    for (const Slice& slice : *this) {
        if (slice.block->release == release_borrowed_block) return true;
    }
    return false;
}

Chain Chain::take(std::size_t length) {
    Chain taken;
    if (length >= size_) {
        swap(taken);
        return taken;
    }
    while (length >= head_->bytes.size()) {
        length -= head_->bytes.size();
        taken.link(unlink_front());
    }
    taken.append(Slice{head_->block, head_->bytes.substr(0, length)});
    drop(length);
    return taken;
}

void Chain::drop(std::size_t length) noexcept {
    while (head_ != nullptr && length >= head_->bytes.size()) {
        length -= head_->bytes.size();
        delete unlink_front();
    }
    if (head_ == nullptr) return;
    head_->bytes.remove_prefix(length);
    size_ -= length;
}

Slice Chain::gather(std::size_t length) {
    length = std::min(length, size_);
    if (length == 0) return {};
    if (head_->bytes.size() < length) {
        WritableBlock fresh = allocate_block(length);
        copy_to(fresh.space.first(length));
        drop(length);
        Chain joined;
        joined.append(Slice{std::move(fresh.block), {fresh.space.data(), length}});
        joined.append(std::move(*this));
        swap(joined);
    }
    return {head_->block, head_->bytes.substr(0, length)};
}

std::size_t Chain::copy_to(std::span<char> target, std::size_t offset) const noexcept {
    std::size_t copied = 0;
    for (const Node* node = head_; node != nullptr && copied < target.size(); node = node->next) {
        if (offset >= node->bytes.size()) {
            offset -= node->bytes.size();
            continue;
        }
        const std::size_t length = std::min(target.size() - copied, node->bytes.size() - offset);
        std::memcpy(target.data() + copied, node->bytes.data() + std::exchange(offset, 0), length);
        copied += length;
    }
    return copied;
}

std::string Chain::to_string() const {
    std::string text(size_, '\0');
    copy_to(text);
    return text;
}

}  // namespace portico::io
