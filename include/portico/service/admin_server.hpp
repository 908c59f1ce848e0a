// The admin API: HTTP/1.1 and JSON on a Unix socket that only its owner can open. See docs/admin-api.md.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "portico/http/whole_message.hpp"
#include "portico/io/sockets.hpp"
#include "portico/service/reloader.hpp"

namespace portico::service {

class AdminServer final : io::Acceptor, Pinned {
  public:
    // Does nothing if `path` is empty. Throws Error.
    AdminServer(io::Loop& loop, io::Sockets& sockets, const std::string& path, Reloader& reloader);
    ~AdminServer() override;

  private:
    void accept(io::StreamPtr stream) override;
    io::Task<> serve(io::StreamPtr stream);

    Reloader& reloader_;
    std::unique_ptr<io::SocketListener> listener_;
    io::FiberGroup connections_;
};

}  // namespace portico::service
