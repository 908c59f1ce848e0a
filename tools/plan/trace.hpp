// Access logs as one stream of requests, in the order of their times, with the rules applied.
#pragma once

#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/hints/key_hash.hpp"
#include "portico/http/range.hpp"
#include "portico/http/url.hpp"
#include "portico/rules/rule_set.hpp"
#include "tools/logs/access_log.hpp"

namespace portico::plan {

struct Request {
    enum class Kind : std::uint8_t {
        whole,
        range,
        // The log does not tell its size: it can be a hit, and stores nothing.
        probe,
        uncacheable
    };

    hints::KeyHash url;
    // Since the first request. It never goes back.
    Duration time{};
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;
    std::uint32_t key_size = 0;
    // How far `bytes` may differ for one version of the object.
    std::uint16_t tolerance = 0;
    Kind kind = Kind::uncacheable;
    // It may be signed then, so it goes to the origin as it came or not at all.
    bool has_query = false;

    http::ByteRange range() const noexcept { return {offset, offset + bytes}; }
};

struct TraceSummary {
    std::uint64_t lines = 0;
    std::uint64_t skipped = 0;
    // "file:line: reason"
    std::string first_skipped;
    // Taken for uncacheable, since the log left out their query or their range.
    std::uint64_t unidentified = 0;
    // Those for which the log tells whether they were hits.
    std::uint64_t logged_results = 0;
    std::uint64_t logged_hits = 0;
    std::set<logs::Format> formats;
    Duration span{};
};

class Trace : Pinned {
  public:
    static constexpr std::size_t max_files = 512;
    static constexpr std::size_t batch_size = 131072;
    using Consumer = std::function<void(const std::vector<Request>&)>;

    // Both throw Error.
    Trace(const std::vector<std::string>& paths, const config::Settings& settings);
    // Each consumer gets every batch in order, on another thread. Progress goes to standard error.
    void replay(const std::vector<Consumer>& consumers);
    ~Trace();

    const TraceSummary& summary() const noexcept { return summary_; }

  private:
    struct Source;
    // What the rules made of an address. Without a key it is uncacheable.
    struct Identity {
        hints::KeyHash address;
        hints::KeyHash key;
        std::uint32_t key_size = 0;
        bool has_query = false;
    };

    void read_batch(std::vector<Request>& batch);
    bool advance(Source& source);
    // Gives the reason to skip the line, or null.
    const char* interpret(std::string_view line, Source& source);
    Request::Kind kind_of(const logs::Entry& entry, Request& request);
    bool identify(const logs::Entry& entry, Request& request);
    void apply_rules(std::string_view address, Identity& identity);
    void show_progress(bool is_last);

    std::vector<std::unique_ptr<Source>> sources_;
    // A heap, with the earliest request on top.
    std::vector<Source*> unfinished_;
    std::optional<WallTime> start_;
    rules::Matcher matcher_;
    hints::Hasher hasher_{"portico-plan"};
    std::vector<Identity> recent_ = std::vector<Identity>(16384);
    std::string address_;
    PoolString spelling_;
    PoolString key_;
    TraceSummary summary_;
    std::uint64_t total_bytes_ = 0;
    Instant next_progress_;
    bool has_shown_progress_ = false;
};

}  // namespace portico::plan
