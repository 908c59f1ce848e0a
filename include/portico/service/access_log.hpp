// Engines copy the facts of each request into a queue of their own. One thread formats and writes them, so a
// slow disk costs lines and never delays a request.
#pragma once

#include <memory>

#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"
#include "portico/metrics/report.hpp"
#include "portico/proxy/transaction_log.hpp"

namespace portico::service {

class AccessLog : Pinned {
  public:
    // For each engine.
    static constexpr std::size_t queue_size = 8 * config::mib;

    // Throws Error.
    AccessLog(const config::AccessLog& settings, std::size_t engines);
    // Writes what is queued.
    ~AccessLog();

    proxy::TransactionLog& transaction_log(std::size_t engine);
    // Throws Error, and changes nothing, if the file cannot be opened.
    void follow(const config::AccessLog& settings);
    void report(metrics::Report& report) const;

  private:
    class Writer;
    std::unique_ptr<Writer> writer_;
};

}  // namespace portico::service
