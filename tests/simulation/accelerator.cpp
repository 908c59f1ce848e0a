#include "accelerator.hpp"

#include "origin.hpp"

namespace portico::simulation {

Accelerator::Accelerator(io::Driver& driver, Switch& network, LocalNode& local, const io::IpAddress& address,
                         const config::Settings& settings, std::size_t cores)
    : resolver_(Origin::endpoint.address),
      shared_state_(settings, cores),
      attachment_(shared_state_.control_executor, driver.loop()),
      control_(settings.cluster, {driver.loop(), team_, resolver_, shared_state_.hints, shared_state_.secret,
                                  shared_state_.id}),
      calls_(driver.loop()) {
    shared_state_.control = &control_;
    const auto compiled = std::make_shared<const proxy::CompiledConfig>(settings);
    for (std::size_t index = 0; index < cores; ++index) {
        Core& core = cores_.emplace_back(network, local, address, settings.tcp, index, cores);
        core.worker.emplace(shared_state_, index, compiled, driver, core, resolver_);
        core.wire.tcp().listen({address, port}, core.worker->engine().acceptor(proxy::ListenerKind::plain));
    }
}

bool Accelerator::poll() {
    bool had_mail = false;
    const auto visit = [&](io::Executor& executor) {
        executor.flush();
        had_mail = executor.poll() || had_mail;
    };
    visit(shared_state_.control_executor);
    for (std::size_t core = 0; core < shared_state_.cores.size(); ++core)
        visit(shared_state_.cores.executor(core));
    return had_mail;
}

void Accelerator::fall_silent() {
    for (Core& core : cores_) core.wire.fall_silent();
}

}  // namespace portico::simulation
