// What a purge covers, and how. Threads may share it.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "portico/http/message.hpp"
#include "portico/io/address.hpp"
#include "portico/io/task.hpp"

namespace portico::rules {
class Regex;
}

namespace portico::proxy {

struct PurgeOptions {
    // It only makes objects stale.
    bool soft = false;
    // Whoever asks for it waits until all that it covers has been found and counted.
    bool waits = true;
};

class Purge {
  public:
    enum class Kind : std::uint8_t { url, prefix, pattern, tag };

    // `text` is compared with cache keys as it is. Throws Error if it is not a valid pattern.
    Purge(Kind kind, std::string text, PurgeOptions options = {});

    Kind kind() const noexcept { return kind_; }
    const std::string& text() const noexcept { return text_; }
    const PurgeOptions& options() const noexcept { return options_; }
    // Whether a key is enough to carry it out.
    bool removes_by_key() const noexcept { return kind_ != Kind::tag && !options_.soft; }
    // One URL is never worth a wait: its records are found without a sweep.
    bool awaits_sweep() const noexcept { return options_.waits && kind_ != Kind::url; }

    // True also for the keys of a covered URL's variants and slices. A tag covers no key.
    bool covers(std::string_view key) const;
    bool covers(std::string_view key, const http::Response& head) const;

    // The records that this process has removed or made stale for it.
    void count(std::uint64_t records = 1) const noexcept {
        count_.fetch_add(records, std::memory_order_relaxed);
    }
    std::uint64_t counted() const noexcept { return count_.load(std::memory_order_relaxed); }

  private:
    Kind kind_;
    PurgeOptions options_;
    std::string text_;
    std::shared_ptr<const rules::Regex> pattern_;
    mutable std::atomic<std::uint64_t> count_ = 0;
};
using PurgeRef = std::shared_ptr<const Purge>;

struct PurgeResult {
    // Records in RAM and in stores: an object may be several, and in several places.
    std::uint64_t removed = 0;
    // Nodes that are down. They are purged before they are used again.
    std::vector<io::Endpoint> pending_nodes;
    // Set if the purge may not survive a crash, or was refused.
    std::string error;
    bool was_refused = false;
};
// Carries a purge out everywhere.
using Purger = std::function<io::Task<PurgeResult>(PurgeRef)>;

std::string_view name_of(Purge::Kind kind);
std::optional<Purge::Kind> parse_purge_kind(std::string_view name);

// Those in Surrogate-Key and Cache-Tag, which spaces or commas separate.
PoolVector<std::string_view> tags_in(const http::Fields& fields);

struct CompiledConfig;
// For what an operator typed: a URL or prefix is spelt as in cache keys first. Throws Error.
PurgeRef purge_for(Purge::Kind kind, std::string_view text, const CompiledConfig& compiled,
                   PurgeOptions options);

}  // namespace portico::proxy
