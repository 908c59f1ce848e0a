// The control thread's way to the workers.
#pragma once

#include "commons.hpp"
#include "control/plane/cores.hpp"

namespace portico::accelerator {

class CoreTeam final : public control::Cores {
  public:
    explicit CoreTeam(Commons& commons) : commons_(commons) {}

    io::StreamPtr dial(const io::Endpoint& remote) override;
    void publish(const cluster::Roster& roster) override;
    io::Task<> apply(proxy::Change change, std::string key) override;
    void warm(std::vector<std::string> keys) override;
    io::Task<metrics::Report> report() override;
    io::Task<std::uint64_t> begin_purge(std::shared_ptr<const proxy::Purge> purge) override;
    void end_purge(std::shared_ptr<const proxy::Purge> purge) override;
    io::Task<> retune(std::shared_ptr<const proxy::Setup> setup) override;
    io::Task<proxy::Explanation> explain(std::string url) override;
    io::Task<> wind_down(Duration patience);

  private:
    void tell_all(const std::function<void(Worker&)>& job);
    template <typename Result>
    io::Task<PoolVector<Result>> ask_all(const std::function<io::Task<Result>(Worker&)>& work);

    Commons& commons_;
};

}  // namespace portico::accelerator
