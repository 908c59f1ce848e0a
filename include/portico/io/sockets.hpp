// Kernel sockets as Streams, on one thread's Ring.
// Destroy in this order: streams and listeners, then Sockets, then the Ring, then the Loop.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>

#include "portico/base/file_descriptor.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/ring.hpp"
#include "portico/io/rota.hpp"
#include "portico/io/stream.hpp"

namespace portico::io {

namespace detail {
class Listening;
struct SocketContext;
}  // namespace detail

struct SocketOptions {
    // A stream that was let go is reset if its peer takes none of the backlog for this long.
    Duration drain_timeout = 30s;
    // It then discards input until the peer closes, for at most this long.
    Duration linger_timeout = 5s;
};

class Sockets final : public Dialer, Pinned {
  public:
    Sockets(Loop& loop, Ring& ring, SocketOptions options = {});
    // Ends the streams that are still closing: with a reset where part of the backlog is unsent.
    ~Sockets() override;

    // There is no time limit but the kernel's: let go of the stream to give up.
    StreamPtr dial(const Endpoint& remote) override;
    // A Unix socket. Null, with errno set, if nobody listens there. `remote` is what the stream is to report.
    StreamPtr dial(const std::string& path, const Endpoint& remote);

    // Including those that were let go and are still closing.
    std::size_t open_streams() const noexcept;

  private:
    friend class SocketListener;
    friend class detail::Listening;
    std::unique_ptr<detail::SocketContext> context_;
};

// Accepts while fewer than `max_connections` of its streams are open. Further clients wait in the kernel's
// queue, as they do while the process is out of descriptors. Its streams may outlive it.
class SocketListener : Pinned {
  public:
    // Both throw Error. Port 0 takes any free port; [::] also takes IPv4 clients.
    SocketListener(Sockets& sockets, const Endpoint& local, Acceptor& acceptor, std::size_t max_connections);
    // A Unix socket of mode 0600, removed at the end. It replaces a socket file that nobody listens on, and
    // nothing else. Its streams' endpoints are 0.0.0.0:0.
    SocketListener(Sockets& sockets, const std::string& path, Acceptor& acceptor,
                   std::size_t max_connections);
    ~SocketListener();

    Endpoint local() const;
    std::size_t connections() const noexcept;
    // The same, for any thread.
    std::shared_ptr<const std::atomic<std::size_t>> connection_count() const noexcept;
    // These threads take their turns of the connections. The limit is for all together.
    void spread_over(Rota<Sockets> rota);

  private:
    std::shared_ptr<detail::Listening> listening_;
};

}  // namespace portico::io
