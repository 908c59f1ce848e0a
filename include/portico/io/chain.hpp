// Bytes move through Portico by reference. A Block is counted memory (an mbuf, or from the pool), a Slice is
// a run of bytes in one, and a Chain is a queue of slices. Bytes never change once they are in a slice.
// The counts are not atomic: a block and all that refer to it belong to one thread.
#pragma once

#include <boost/smart_ptr/intrusive_ptr.hpp>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "portico/base/pool.hpp"

namespace portico::io {

struct Block {
    // Called when the last reference goes. It also tells what kind of block this is.
    void (*release)(Block*) noexcept = nullptr;
    std::uint32_t references = 0;
    std::uint32_t capacity = 0;

    friend void intrusive_ptr_add_ref(Block* block) noexcept { ++block->references; }
    friend void intrusive_ptr_release(Block* block) noexcept {
        if (--block->references == 0) block->release(block);
    }
};
using BlockRef = boost::intrusive_ptr<Block>;

struct Slice {
    BlockRef block;
    std::string_view bytes;
};

// A new block from the pool, of at least `size` bytes, to fill before making slices of it.
struct WritableBlock {
    BlockRef block;
    std::span<char> space;
};
WritableBlock allocate_block(std::size_t size);

// Memory for a block that no thread owns yet, and that any may fill, free or claim.
struct LooseBlock : Block {
    static LooseBlock* allocate(std::size_t size);
    char* space() noexcept { return reinterpret_cast<char*>(this + 1); }
    void free() noexcept;
    // It is this thread's from then on, as if allocate_block() had made it.
    BlockRef claim() noexcept;
};

// Where a thread's larger blocks come from while it has room, such as memory that a device can read.
class BlockMemory {
  public:
    static constexpr std::size_t least_size = 2048;

    // Null if there is no room.
    virtual void* allocate(std::size_t size) noexcept = 0;
    virtual void free(void* memory) noexcept = 0;

  protected:
    ~BlockMemory() = default;
};
// For the rest of the thread's life.
void use_block_memory(BlockMemory& memory) noexcept;

// The size of all such blocks that this thread has in use.
std::size_t bytes_in_blocks() noexcept;
// Adds to that, for as long as it lives, memory that this thread holds and another process owns.
class BorrowedBytes {
  public:
    explicit BorrowedBytes(std::size_t size) noexcept;
    BorrowedBytes(const BorrowedBytes&) = delete;
    BorrowedBytes& operator=(const BorrowedBytes&) = delete;
    ~BorrowedBytes();

  private:
    std::size_t size_;
};

class Waker;
// Wakes it once, when that has grown to `size`. A thread has one such alarm; null turns it off.
void set_block_alarm(Waker* waker, std::size_t size) noexcept;

// Copies are cut into blocks that the pool can recycle.
inline constexpr std::size_t largest_copied_piece = (std::size_t{64} << 10) - sizeof(Block);

class Chain {
    struct Node : Slice, Pooled {
        Node* next = nullptr;
        // Bytes after the slice that this node alone may fill.
        std::size_t spare = 0;
    };

  public:
    class Iterator {
      public:
        explicit Iterator(const Node* node) : node_(node) {}
        const Slice& operator*() const { return *node_; }
        const Slice* operator->() const { return node_; }
        Iterator& operator++() {
            node_ = node_->next;
            return *this;
        }
        friend bool operator==(const Iterator&, const Iterator&) = default;

      private:
        const Node* node_;
    };

    Chain() = default;
    explicit Chain(std::string_view bytes) { append_copy(bytes); }
    Chain(Chain&& other) noexcept { swap(other); }
    Chain& operator=(Chain&& other) noexcept {
        Chain(std::move(other)).swap(*this);
        return *this;
    }
    ~Chain() {
        if (head_ != nullptr) clear();
    }

    std::size_t size() const noexcept { return size_; }
    bool empty() const noexcept { return size_ == 0; }
    Iterator begin() const { return Iterator(head_); }
    Iterator end() const { return Iterator(nullptr); }
    // The first slice's bytes; empty only if the chain is.
    std::string_view front() const noexcept { return head_ != nullptr ? head_->bytes : std::string_view(); }

    void append(Slice slice);
    void append(Chain&& other);
    // Copies into the last block while it has room. `expected` says how many bytes, these included, are
    // likely to be appended this way, and sizes any new block.
    void append_copy(std::string_view bytes, std::size_t expected = 0);
    void append_copy(const Chain& other, std::size_t expected = 0);

    // For bytes that may stay for long. Those that all but fill a block of our own are not copied.
    void append_to_keep(const Chain& other, std::size_t expected = 0);

    // Another reference to `length` bytes from `offset`, or to as many as there are.
    Chain share(std::size_t offset = 0, std::size_t length = SIZE_MAX) const;
    // A copy in as few blocks as possible. Whatever is kept for long is compacted, to free the mbufs.
    Chain compacted() const;

    // Another thread's bytes, without a copy. That thread must leave the chain alone until all that refers to
    // the result has gone, so whoever keeps bytes for longer copies those that are borrowed.
    static Chain borrow(const Chain& lent);
    bool is_borrowed() const noexcept;

    // Each handles the first `length` bytes, or as many as there are.
    Chain take(std::size_t length);
    void drop(std::size_t length) noexcept;
    // Makes them contiguous, copying only if they are not.
    Slice gather(std::size_t length);
    void clear() noexcept;

    // Returns the number of bytes copied.
    std::size_t copy_to(std::span<char> target, std::size_t offset = 0) const noexcept;
    std::string to_string() const;

  private:
    void swap(Chain& other) noexcept {
        std::swap(head_, other.head_);
        std::swap(tail_, other.tail_);
        std::swap(size_, other.size_);
    }
    void link(Node* node) noexcept;
    Node* unlink_front() noexcept;

    Node* head_ = nullptr;
    Node* tail_ = nullptr;
    std::size_t size_ = 0;
};

inline void Chain::link(Node* node) noexcept {
    (tail_ != nullptr ? tail_->next : head_) = node;
    tail_ = node;
    size_ += node->bytes.size();
}

inline Chain::Node* Chain::unlink_front() noexcept {
    Node* node = head_;
    head_ = std::exchange(node->next, nullptr);
    if (head_ == nullptr) tail_ = nullptr;
    size_ -= node->bytes.size();
    return node;
}

inline void Chain::append(Slice slice) {
    if (slice.bytes.empty()) return;
    if (tail_ != nullptr && tail_->block == slice.block &&
        tail_->bytes.data() + tail_->bytes.size() == slice.bytes.data()) {
        tail_->bytes = {tail_->bytes.data(), tail_->bytes.size() + slice.bytes.size()};
        size_ += slice.bytes.size();
        return;
    }
    link(new Node{std::move(slice)});
}

inline void Chain::append(Chain&& other) {
    if (other.head_ == nullptr) return;
    (tail_ != nullptr ? tail_->next : head_) = std::exchange(other.head_, nullptr);
    tail_ = std::exchange(other.tail_, nullptr);
    size_ += std::exchange(other.size_, 0);
}

inline void Chain::clear() noexcept {
    while (head_ != nullptr) delete unlink_front();
}

}  // namespace portico::io
