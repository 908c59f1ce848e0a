// The threads of a node's cores after the first. They run from when this is made until it is destroyed, and
// at those two times the first core stands still for them.
#pragma once

#include <list>

#include "core.hpp"
#include "portico/io/call_channel.hpp"

namespace portico::wp {

// What a core runs.
class CoreService {
  public:
    virtual ~CoreService() = default;
    virtual void add_to(metrics::Report& report) const = 0;
    virtual io::Task<> adopt(std::shared_ptr<const proxy::CompiledConfig> compiled) = 0;
    virtual io::Acceptor& acceptor(proxy::ListenerKind kind) = 0;
};

class FurtherCores : Pinned {
  public:
    // It is called on each new thread. The caller's calls run on the first core.
    using Start = std::function<std::unique_ptr<CoreService>(Core&, io::Caller&)>;

    // Throws what `start` throws, or Error.
    FurtherCores(Core& first, CoreService& first_service, const config::Settings& settings,
                 const Start& start);
    ~FurtherCores();

    // For the first core's listeners, before its loop runs.
    io::Rota<io::Sockets> socket_rota(proxy::ListenerKind kind = proxy::ListenerKind::plain);
    io::Rota<io::SharedSockets> shared_memory_rota();

    // These cover the first core too.
    io::Task<metrics::Report> report();
    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled);
    // Every core must have an engine.
    io::Task<> drain_clients(Instant deadline);

  private:
    class Thread;

    Core& first_;
    // By core. Each is for jobs that run there.
    std::vector<CoreService*> services_;
    std::list<Thread> threads_;
    io::Executor::Attachment attachment_;
};

}  // namespace portico::wp
