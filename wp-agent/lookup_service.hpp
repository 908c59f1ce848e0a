// Answers accelerators' look-ups, on the core where they arrive.
#pragma once

#include "hit_counter.hpp"
#include "portico/cluster/protocol.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/tier.hpp"

namespace portico::wp {

class LookupService : Pinned {
  public:
    LookupService(proxy::Tier& tier, HitCounter& hits) : tier_(tier), hits_(hits) {}

    // Gives the whole response.
    io::Task<io::Chain> load(proxy::Key key) {
        std::optional<proxy::Encoded> record = co_await tier_.load(key);
        ++(record ? found_ : not_found_);
        http::HeadWriter head = http::begin_response(record ? 200 : 404);
        if (!record) co_return http::with_body(head);
        hits_.note_hit(key);
        co_return cluster::with_record(head, std::move(*record));
    }

    void report(metrics::Report& report) const {
        report.counter("node.lookups", "Records asked for by accelerators", found_, {"result", "found"});
        report.counter("node.lookups", "Records asked for by accelerators", not_found_,
                       {"result", "not_found"});
    }

  private:
    proxy::Tier& tier_;
    HitCounter& hits_;
    std::uint64_t found_ = 0;
    std::uint64_t not_found_ = 0;
};

}  // namespace portico::wp
