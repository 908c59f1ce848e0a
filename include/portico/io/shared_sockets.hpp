// Sets shared-memory streams up over Unix sockets. The socket then carries nothing, but its end shows when
// the other process has gone.
//
// Destroy in this order: streams and listeners, then this, then the Ring, then the SharedHeap.
#pragma once

#include <map>
#include <string>

#include "portico/base/file_descriptor.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/ring.hpp"
#include "portico/io/rota.hpp"
#include "portico/io/shared_heap.hpp"
#include "portico/io/shared_memory.hpp"

namespace portico::io {

class SharedSockets final : public EventSource, Pinned {
  public:
    // The heap is put to use with the first stream that is accepted, and those streams lend from it. Throws
    // Error.
    SharedSockets(Loop& loop, Ring& ring, SharedHeap* heap = nullptr);

    // Null, with errno set, if nobody listens there, or if a stream there could not be set up a short while
    // ago. `remote` is what the stream is to report.
    StreamPtr dial(const std::string& path, const Endpoint& remote);
    std::size_t open_streams() const noexcept { return streams_.size(); }

    bool poll() override { return streams_.poll(); }
    void flush() override { streams_.flush(); }
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { streams_.woke(); }

  private:
    friend class SharedListener;
    class Peer;

    static constexpr Duration avoidance = 30s;

    Loop& loop_;
    Ring& ring_;
    SharedHeap* heap_;
    // An eventfd, which every peer is given.
    FileDescriptor doorbell_;
    // By path.
    std::map<std::string, Instant> avoided_until_;
    SharedStreams streams_;
};

// Its socket is as SocketListener's. Whoever may connect to it is trusted not to change bytes once it has
// sent them. Further connections are closed while the thread has `max_streams`.
class SharedListener : Pinned {
  public:
    // Throws Error.
    SharedListener(SharedSockets& sockets, std::string path, Acceptor& acceptor, std::size_t max_streams);
    ~SharedListener();

    // These threads take their turns of the connections.
    void spread_over(Rota<SharedSockets> rota) { rota_ = std::move(rota); }

  private:
    Task<> keep_accepting();

    SharedSockets& sockets_;
    std::string path_;
    Acceptor& acceptor_;
    std::size_t max_streams_;
    FileDescriptor socket_;
    Rota<SharedSockets> rota_;
    Fiber fiber_;
};

}  // namespace portico::io
