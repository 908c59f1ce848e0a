// The admin API: HTTP/1.1 and JSON on a Unix socket that only its owner can open. See docs/admin-api.md.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "portico/http/whole_message.hpp"
#include "portico/io/sockets.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/purge.hpp"
#include "portico/proxy/setup.hpp"

namespace portico::service {

struct PurgeResult {
    // Records in RAM and in stores: an object may be several, and in several places.
    std::uint64_t removed = 0;
    // Nodes that are down. They are purged before they are used again.
    std::vector<io::Endpoint> pending_nodes;
    // Set if the purge may not survive a crash.
    std::string error;
};

// The program, as the admin API sees it.
class Administered {
  public:
    virtual ~Administered() = default;
    virtual const proxy::Setup& setup() const = 0;
    virtual io::Task<metrics::Report> report() = 0;
    virtual io::Task<PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) = 0;
};

class AdminServer final : io::Acceptor, Pinned {
  public:
    // Does nothing if `path` is empty. Throws Error.
    AdminServer(io::Loop& loop, io::Sockets& sockets, const std::string& path, Administered& program);
    ~AdminServer() override;

  private:
    void accept(io::StreamPtr stream) override;
    io::Task<> serve(io::StreamPtr stream);

    Administered& program_;
    std::unique_ptr<io::SocketListener> listener_;
    io::FiberGroup connections_;
};

}  // namespace portico::service
