// A program, as the admin API sees it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "portico/io/task.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/compiled_config.hpp"
#include "portico/proxy/explanation.hpp"
#include "portico/proxy/purge.hpp"

namespace portico::service {

using proxy::PurgeResult;

struct NodeListing {
    io::Endpoint address;
    // The entry of cluster.nodes that it comes from.
    std::string name;
    // "up", "draining" or "down".
    std::string state;
    // Why it is down.
    std::string reason;
    std::uint64_t capacity = 0;
    unsigned busy_percent = 0;
    std::uint64_t owed_removals = 0;
    // Of the accelerator's copy of its hints.
    double hints_fill = 0;
    bool hints_complete = false;
    std::uint64_t hints_size = 0;
    double hints_false_hit_rate = 0;
};

class AdminBackend {
  public:
    virtual ~AdminBackend() = default;

    virtual io::Task<metrics::Report> report() = 0;
    virtual io::Task<PurgeResult> purge(std::shared_ptr<const proxy::Purge> purge) = 0;

    virtual std::vector<NodeListing> nodes() const = 0;
    // Gives what went wrong, if anything. A node needs no `node`.
    virtual io::Task<std::string> drain(std::optional<io::Endpoint> node, bool draining) = 0;
    // For a valid URL. Nothing if the program answers no clients.
    virtual io::Task<std::optional<proxy::Explanation>> explain(std::string url) = 0;

    // For a live setting: false if the way in which the program started rules this value out. From any
    // thread.
    virtual bool can_take(std::string_view /*key*/, const config::Settings& /*wanted*/) const { return true; }
    // Adds the parts of a CompiledConfig that the program has no use for, so that their files need not be
    // there.
    virtual void stand_in(proxy::Prepared& /*ready*/) const {}
    // Only live settings differ from the last.
    virtual io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> compiled) = 0;
};

}  // namespace portico::service
