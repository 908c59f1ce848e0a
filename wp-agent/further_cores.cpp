#include "further_cores.hpp"

#include <pthread.h>

#include <future>
#include <thread>

#include "portico/base/error.hpp"
#include "relayed_tier.hpp"

namespace portico::wp {

class FurtherCores::Thread : Pinned {
  public:
    Thread(Core& first, std::size_t number, const config::Settings& settings, const Start& start)
        : executor_(first.group.executor(number)), runner_(first.loop(), first.executor) {
        std::future<void> ready = started_.get_future();
        try {
            thread_ = std::jthread([&, number](const std::stop_token& stop) {
                ::pthread_setname_np(::pthread_self(), fmt::format("core-{}", number).c_str());
                run(first.group, number, settings, start, stop);
                pool::trim();
            });
        } catch (const std::system_error& error) {
            throw Error("cannot start a thread for each of node.cores: {}", error.what());
        }
        ready.get();
    }

    ~Thread() {
        // The calls that run borrow from the thread.
        runner_.close();
        thread_.request_stop();
        executor_.interrupt();
    }

    Core& core() const noexcept { return *core_; }
    CoreService& service() const noexcept { return *service_; }

  private:
    // The references are good until the promise is kept.
    void run(service::EngineGroup& group, std::size_t number, const config::Settings& settings,
             const Start& start, const std::stop_token& stop) {
        std::optional<Core> core;
        std::optional<io::Caller> caller;
        std::unique_ptr<CoreService> service;
        try {
            core_ = &core.emplace(settings, group, number);
            service = start(*core_, caller.emplace(core_->loop(), executor_, runner_));
        } catch (...) {
            return started_.set_exception(std::current_exception());
        }
        service_ = service.get();
        const io::Executor::Attachment attachment(executor_, core_->loop());
        started_.set_value();
        while (!stop.stop_requested()) core_->driver.turn();
    }

    io::Executor& executor_;
    io::CallRunner runner_;
    std::promise<void> started_;
    Core* core_ = nullptr;
    CoreService* service_ = nullptr;
    std::jthread thread_;
};

FurtherCores::FurtherCores(Core& first, CoreService& first_service, const config::Settings& settings,
                           const Start& start)
    : first_(first), services_{&first_service}, attachment_(first.executor, first.loop()) {
    while (services_.size() < first.group.size())
        services_.push_back(&threads_.emplace_back(first, services_.size(), settings, start).service());
}

FurtherCores::~FurtherCores() = default;

io::Rota<io::Sockets> FurtherCores::socket_rota(proxy::ListenerKind kind) {
    std::vector<io::Rota<io::Sockets>::Thread> others;
    for (const Thread& thread : threads_)
        others.push_back({thread.core().executor, thread.core().sockets, thread.service().acceptor(kind)});
    return {first_.executor, std::move(others)};
}

io::Rota<io::SharedSockets> FurtherCores::shared_memory_rota() {
    std::vector<io::Rota<io::SharedSockets>::Thread> others;
    for (const Thread& thread : threads_) {
        others.push_back({thread.core().executor, thread.core().shared_sockets,
                          thread.service().acceptor(proxy::ListenerKind::plain)});
    }
    return {first_.executor, std::move(others)};
}

io::Task<metrics::Report> FurtherCores::report() {
    return first_.group.report(first_.executor, [this](std::size_t core, metrics::Report& report) {
        services_[core]->add_to(report);
        report.gauge("node.cores", "Threads that serve connections", 1);
        if (core == 0) RelayedTier::report_relayed_reads(report, 0);
    });
}

io::Task<> FurtherCores::reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) {
    return first_.group.run_on_all(
        first_.executor, [this, compiled](std::size_t core) { return services_[core]->adopt(compiled); });
}

io::Task<> FurtherCores::drain_clients(Instant deadline) {
    return first_.group.run_on_all(first_.executor, [&group = first_.group, deadline](std::size_t core) {
        return group.engine(core).drain_clients(deadline);
    });
}

}  // namespace portico::wp
