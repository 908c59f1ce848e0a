// The accelerator's slow work, all on one thread: membership, hint updates, purges and reports.
#pragma once

#include <deque>
#include <map>

#include "invalidation_broadcaster.hpp"
#include "membership.hpp"
#include "portico/proxy/purge_batcher.hpp"

namespace portico::control {

class ControlPlane final : public service::AdminBackend, NoticeReader, Pinned {
  public:
    // Throws Error.
    ControlPlane(const config::Cluster& settings, const Dependencies& dependencies);

    Membership& membership() noexcept { return membership_; }
    InvalidationBroadcaster& broadcaster() noexcept { return broadcaster_; }

    io::Task<metrics::Report> report() override;
    io::Task<service::PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) override;
    std::vector<service::NodeListing> nodes() const override { return membership_.list(); }
    io::Task<std::string> drain(std::optional<io::Endpoint> node, bool draining) override;
    io::Task<std::optional<proxy::Explanation>> explain(std::string url) override;
    bool can_take(std::string_view key, const config::Settings& wanted) const override;
    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) override;

  private:
    // A purge comes through every node, and must be carried out once.
    static constexpr std::size_t remembered_purges = 4096;
    static constexpr std::size_t max_purges_under_way = 4096;

    void read(cluster::Notice notice, Ref<NoticeChannel> line) override;
    void notices_were_lost() override;
    io::Task<> act_on(cluster::Notice notice, Ref<NoticeChannel> line);
    io::Task<> purge_once(const cluster::Notice& notice, proxy::Purge::Kind kind);
    io::Task<> empty_ram();

    bool has_secret_;
    Cores& cores_;
    Membership membership_;
    InvalidationBroadcaster broadcaster_;
    // Whether each is over.
    std::map<cluster::NoticeId, bool> purges_;
    std::deque<cluster::NoticeId> purges_by_age_;
    io::Signal purge_ended_;
    std::size_t purges_under_way_ = 0;
    proxy::PurgeBatcher batcher_;
    std::uint64_t notices_read_ = 0;
    io::FiberGroup readers_;
};

}  // namespace portico::control
