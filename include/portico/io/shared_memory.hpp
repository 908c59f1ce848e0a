// Streams between two processes through memory that both have mapped. The writer copies its bytes in, or
// lends them from its SharedHeap, and the reader uses them where they lie. While both are busy, neither makes
// a system call.
//
// Nothing in the memory is a lock or a pointer, so either process may die at any moment. docs/protocol.md has
// the layout.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "portico/io/driver.hpp"
#include "portico/io/stream.hpp"

namespace portico::io {

// Size bytes, page-aligned and all zeros at first. It lives for as long as any chain refers to it.
struct SharedRegion {
    static constexpr std::size_t chunk_size = std::size_t{128} << 10;
    static constexpr std::size_t chunks = 64;
    static constexpr std::size_t header_size = 16384;
    static constexpr std::size_t size = header_size + 2 * chunks * chunk_size;

    std::shared_ptr<char> memory;
    // Which of the two directions this end writes: 0 for the end that dialled.
    std::size_t side = 0;

    // What this end may lend from, if anything, and whether the other end can still read that.
    std::string_view own_heap;
    std::function<bool()> is_own_heap_mapped;
    // The same of the other end. It stays mapped for as long as its owner lives.
    std::string_view peer_heap;
    std::shared_ptr<void> peer_heap_owner;
};

// What a stream needs besides the memory. Destroying it tells the other end that this one has gone.
class SharedPeer {
  public:
    virtual ~SharedPeer() = default;
    // Null until the other end can be woken.
    virtual const SharedRegion* region() const = 0;
    virtual bool is_gone() const = 0;
    virtual void wake() = 0;
};

// One thread's such streams. All must be let go before it is destroyed.
class SharedStreams final : public EventSource, Pinned {
  public:
    explicit SharedStreams(Loop& loop) noexcept : loop_(loop) {}
    ~SharedStreams() override;

    StreamPtr open(std::unique_ptr<SharedPeer> peer, const Endpoint& remote);
    // Including those that were let go and are still closing.
    std::size_t size() const noexcept { return streams_.size(); }

    bool poll() override;
    void flush() override;
    // The caller adds the descriptor by which peers wake this thread.
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override;

  private:
    class End;

    Loop& loop_;
    std::vector<End*> streams_;
};

}  // namespace portico::io
