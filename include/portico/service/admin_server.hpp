// The admin API: HTTP/1.1 and JSON on a Unix socket that only its owner can open, and those of its routes
// that give nothing away on admin.listen. See docs/admin-api.md.
#pragma once

#include <functional>
#include <list>

#include "portico/io/sockets.hpp"
#include "portico/service/reloader.hpp"
#include "portico/service/shutdown.hpp"

namespace portico::service {

struct CaptureOrder {
    // In tcpdump's language.
    std::string filter;
    std::uint32_t frames = UINT32_MAX;
    std::uint32_t snap_length = 65535;
    Duration duration = 10s;
};

struct Captured {
    std::string pcap;
    std::string error;
};

// What the routes work on. All of it outlives the server.
struct AdminContext {
    AdminBackend& program;
    Reloader& reloader;
    const AccessLog& access_log;
    const Shutdown& shutdown;
    // These two are unset if the program has no ports.
    std::function<io::Task<Captured>(CaptureOrder)> capture;
    std::function<std::vector<std::string>()> ports_down;
};

class AdminServer : Pinned {
  public:
    // Throws Error.
    AdminServer(io::Loop& loop, io::Sockets& sockets, AdminContext context);
    ~AdminServer();

  private:
    class Listener;

    AdminContext context_;
    std::list<Listener> listeners_;
};

}  // namespace portico::service
