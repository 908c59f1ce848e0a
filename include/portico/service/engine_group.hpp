// A program's cores, each with an executor and perhaps an engine. It is made before their threads start, and
// outlives them.
#pragma once

#include <deque>

#include "portico/io/executor.hpp"
#include "portico/io/gather.hpp"
#include "portico/proxy/engine.hpp"
#include "portico/service/claim_table.hpp"

namespace portico::service {

class EngineGroup : Pinned {
  public:
    // One core's view of the others.
    class Member : public proxy::Siblings, Pinned {
      public:
        Member(EngineGroup& group, std::size_t core) : group_(group), core_(core) {}
        ~Member() override { group_.cores_[core_].engine = nullptr; }

        // Before the core's executor is polled.
        void join(proxy::Engine& engine) noexcept { group_.cores_[core_].engine = &engine; }
        // Puts the notice in the other cores' mailboxes.
        void notify_others(proxy::Change change, proxy::Key key);

        std::optional<std::size_t> claimant(hints::KeyHash url) const final;
        bool claim(hints::KeyHash url) final { return group_.claims_.claim(url, core_); }
        void release(hints::KeyHash url) noexcept final { group_.claims_.release(url); }
        io::StreamPtr forward(std::size_t core, proxy::ForwardedRequest request) final;
        io::Task<> announce(proxy::Change change, proxy::OwnedKey key) final;

      private:
        // The rest of announce().
        virtual io::Task<> tell_accelerators(proxy::Change change, proxy::Key key) = 0;

        EngineGroup& group_;
        std::size_t core_;
    };

    explicit EngineGroup(std::size_t size) : cores_(size) {}

    std::size_t size() const noexcept { return cores_.size(); }
    io::Executor& executor(std::size_t core) noexcept { return cores_[core].executor; }
    // For jobs that run on that core, and only for them.
    proxy::Engine& engine(std::size_t core) const noexcept { return *cores_[core].engine; }

    // In all that follows, `from` is the calling thread's. If that is one of the cores, it sends itself
    // nothing.
    void tell_all(io::Executor& from, const std::function<void(std::size_t core)>& job);
    template <typename Result>
    io::Task<PoolVector<Result>> ask_all(io::Executor& from,
                                         std::function<io::Task<Result>(std::size_t core)> work) {
        PoolVector<io::Task<Result>> calls;
        for (std::size_t core = 0; core < size(); ++core) {
            calls.push_back(&from == &executor(core)
                                ? work(core)
                                : from.ask<Result>(executor(core), [work, core] { return work(core); }));
        }
        co_return co_await io::gather(std::move(calls));
    }
    io::Task<> run_on_all(io::Executor& from, std::function<io::Task<>(std::size_t core)> work);
    io::Task<metrics::Report> report(io::Executor& from,
                                     std::function<void(std::size_t core, metrics::Report&)> add);

    // As in proxy::Engine, for all of them together.
    io::Task<> begin_purge(io::Executor& from, proxy::PurgeRef purge);
    void end_purge(io::Executor& from, const proxy::PurgeRef& purge);
    io::Task<> wait_for_sweep(io::Executor& from);
    io::Task<proxy::Explanation> explain(io::Executor& from, std::string url);

  private:
    struct Core {
        io::Executor executor;
        proxy::Engine* engine = nullptr;
    };

    ClaimTable claims_;
    std::deque<Core> cores_;
};

}  // namespace portico::service
