#include "portico/service/engine_group.hpp"

#include "portico/io/pipe.hpp"

namespace portico::service {
namespace {

io::Task<bool> true_when_done(io::Task<> task) {
    co_await task;
    co_return true;
}

io::Task<metrics::Report> report_of(std::size_t core,
                                    std::function<void(std::size_t, metrics::Report&)> add) {
    metrics::Report report;
    add(core, report);
    co_return report;
}

io::Task<> end_on(proxy::Engine& engine, proxy::PurgeRef purge) {
    engine.end_purge(*purge);
    co_return;
}

}  // namespace

std::optional<std::size_t> EngineGroup::Member::claimant(hints::KeyHash url) const {
    if (group_.size() == 1) return std::nullopt;
    const std::optional<std::size_t> core = group_.claims_.claimant(url);
    return core == core_ ? std::nullopt : core;
}

io::StreamPtr EngineGroup::Member::forward(std::size_t core, proxy::ForwardedRequest request) {
    return io::open_pipe(group_.executor(core_), group_.executor(core), request.dialled, request.client,
                         [&group = group_, core, request](io::StreamPtr stream) {
                             group.engine(core).answer_forwarded(request, std::move(stream));
                         });
}

void EngineGroup::Member::notify_others(proxy::Change change, proxy::Key key) {
    for (std::size_t core = 0; core < group_.size(); ++core) {
        if (core == core_) continue;
        group_.executor(core_).send(group_.executor(core),
                                    [&group = group_, core, change, owned = proxy::OwnedKey(key)] {
                                        group.engine(core).apply(change, owned);
                                    });
    }
}

io::Task<> EngineGroup::Member::announce(proxy::Change change, proxy::OwnedKey key) {
    co_await group_.executor(core_).wait_for_room();
    notify_others(change, key);
    co_await group_.executor(core_).wait_for_room();
    co_await tell_accelerators(change, key);
}

void EngineGroup::tell_all(io::Executor& from, const std::function<void(std::size_t)>& job) {
    for (std::size_t core = 0; core < size(); ++core)
        &from == &executor(core) ? job(core) : from.send(executor(core), [job, core] { job(core); });
}

io::Task<> EngineGroup::run_on_all(io::Executor& from, std::function<io::Task<>(std::size_t)> work) {
    auto asking = ask_all<bool>(from, [work](std::size_t core) { return true_when_done(work(core)); });
    co_await asking;
}

io::Task<metrics::Report> EngineGroup::report(io::Executor& from,
                                              std::function<void(std::size_t, metrics::Report&)> add) {
    auto asking = ask_all<metrics::Report>(from, [add](std::size_t core) { return report_of(core, add); });
    const PoolVector<metrics::Report> reports = co_await asking;
    metrics::Report total;
    for (const metrics::Report& report : reports) total.add(report);
    co_return total;
}

io::Task<> EngineGroup::begin_purge(io::Executor& from, proxy::PurgeRef purge) {
    return run_on_all(from, [this, purge](std::size_t core) { return engine(core).begin_purge(purge); });
}

// On another core it is a task, as the beginning is, or the end of a purge that was cancelled could overtake
// that.
void EngineGroup::end_purge(io::Executor& from, const proxy::PurgeRef& purge) {
    tell_all(from, [this, &from, purge](std::size_t core) {
        &from == &executor(core) ? engine(core).end_purge(*purge)
                                 : executor(core).spawn(end_on(engine(core), purge));
    });
}

io::Task<> EngineGroup::wait_for_sweep(io::Executor& from) {
    return run_on_all(from, [this](std::size_t core) { return engine(core).wait_for_sweep(); });
}

// Only the first core asks the tier.
io::Task<proxy::Explanation> EngineGroup::explain(io::Executor& from, std::string url) {
    using Depth = proxy::Engine::Depth;
    auto asking = ask_all<proxy::Explanation>(from, [this, url](std::size_t core) {
        return engine(core).explain(url, core == 0 ? Depth::with_tier : Depth::ram_only);
    });
    const PoolVector<proxy::Explanation> parts = co_await asking;
    proxy::Explanation whole = parts.front();
    for (const proxy::Explanation& part : parts) whole.merge(part);
    co_return whole;
}

}  // namespace portico::service
