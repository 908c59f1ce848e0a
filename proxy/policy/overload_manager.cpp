#include "proxy/policy/overload_manager.hpp"

#include <unistd.h>

#include <algorithm>
#include <vector>

namespace portico::proxy {
namespace {

constexpr Duration look_period = 10ms;
// Shedding looks at every connection, so it is done in batches, and seldom while it finds nothing.
constexpr Duration shedding_period = 50ms;
constexpr std::size_t batches = 16;
constexpr std::size_t large_backlog = 64 * config::kib;

struct Candidate {
    std::size_t held_by_client;
    Instant stalled_since;
    ClientConnection* connection;

    bool operator<(const Candidate& other) const noexcept {
        return std::pair(other.held_by_client, stalled_since) <
               std::pair(held_by_client, other.stalled_since);
    }
};

}  // namespace

Failure OverloadManager::check_connection(const ClientUsage& usage) {
    look_soon();
    const std::uint32_t most = deps_.config->settings.limits.client_connections;
    if (most == 0 || usage.connections <= most) return {};
    ++refused_connections_;
    return cause::too_many_connections;
}

Failure OverloadManager::check_request(ClientUsage& usage) {
    if (!usage.charge(deps_.config->settings.limits.client_request_rate, loop().now())) {
        ++refused_for_rate_;
        return cause::too_many_requests;
    }
    if (memory_ < Pressure::nearly_full || !clients_.has_its_share(usage)) return {};
    ++refused_for_memory_;
    return {cause::overloaded, "limits.memory is used up"};
}

std::size_t& OverloadManager::begin_request() noexcept {
    look_soon();
    return requests_;
}

void OverloadManager::look_soon() noexcept {
    if (!std::exchange(will_look_, true)) wake_at(loop().now() + look_period);
}

std::uint64_t OverloadManager::memory_limit() const {
    static const auto machine =
        static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE));
    return deps_.config->settings.limits.memory.value_or(machine / 4) / deps_.cores;
}

// The caches have budgets of their own.
std::uint64_t OverloadManager::memory_used() const {
    const bool has_store = deps_.cache.tier_source() == Source::disk;
    const std::uint64_t cached =
        deps_.cache.memory() + (has_store ? deps_.config->settings.store.memory_cache : 0);
    const std::uint64_t buffers = io::bytes_in_blocks();
    return buffers - std::min(buffers, cached) + requests_ * request_overhead;
}

void OverloadManager::run() {
    will_look_ = false;
    const std::uint64_t eighths = 8 * memory_used() / std::max<std::uint64_t>(memory_limit(), 1);
    memory_ = static_cast<Pressure>(std::clamp<std::uint64_t>(eighths, 5, 8) - 5);
    const bool is_crowded = deps_.is_crowded && deps_.is_crowded();
    const bool is_pressed = is_crowded || is_short_of_memory();
    if (is_pressed && (loop().now() >= next_shedding_ || memory_ == Pressure::beyond)) shed(is_crowded);
    io::set_block_alarm(this, io::bytes_in_blocks() + memory_limit() / 32);
    // The alarm misses memory that passes from a cache to the requests.
    if (requests_ > 0) wake_at(loop().now() + 1s);
    if (is_pressed) look_soon();
    // Buffers are freed a turn or two after their connections.
    if (memory_ == Pressure::beyond && requests_ > 0) wake_at(loop().now() + 1us);
}

bool OverloadManager::is_spared(const ClientConnection& connection, Duration stalled_for,
                                bool for_memory) const {
    const ClientUsage& usage = connection.usage();
    const bool is_modest = !clients_.has_its_share(usage);
    if (memory_ == Pressure::beyond && (!is_modest || connection.stream().backlog() >= large_backlog))
        return false;
    if (for_memory) return stalled_for < grace;
    if (connection.is_busy() && is_modest) return true;
    return stalled_for < (2 * usage.connections > clients_.connections() ? brief_grace : grace);
}

void OverloadManager::shed(bool is_crowded) {
    const Instant now = loop().now();
    const bool for_memory = is_short_of_memory() && (!is_crowded || memory_ == Pressure::beyond);
    std::vector<Candidate> candidates;
    std::size_t considered = 0;
    for (ClientConnection& connection : connections_) {
        if (for_memory && !connection.is_busy()) continue;
        ++considered;
        const Candidate candidate{connection.usage().connections, connection.stalled_since(), &connection};
        if (!is_spared(connection, now - candidate.stalled_since, for_memory))
            candidates.push_back(candidate);
    }
    // Beyond the limit, a batch is as much larger as memory is.
    const std::size_t excess =
        memory_ == Pressure::beyond
            ? considered - considered * memory_limit() / std::max(memory_used(), memory_limit() + 1)
            : 0;
    const std::size_t batch = considered / batches + 1 + excess;
    if (candidates.size() < batch) next_shedding_ = now + shedding_period;
    const auto end = candidates.begin() + static_cast<std::ptrdiff_t>(std::min(candidates.size(), batch));
    std::nth_element(candidates.begin(), end, candidates.end());
    for (const Candidate& candidate : std::span(candidates.begin(), end)) {
        ++(for_memory ? shed_for_memory_ : shed_for_connections_);
        io::Stream& stream = candidate.connection->stream();
        if (candidate.connection->is_answering()) {
            stream.abort();
        } else {
            stream.hang_up();
        }
        delete candidate.connection;
    }
}

void OverloadManager::report(metrics::Report& report) const {
    report.gauge("limits.memory_bytes", "Memory taken by requests and their buffers", memory_used());
    const auto shed = [&](const char* reason, std::uint64_t count) {
        report.counter("limits.resets", "Client connections reset to make room", count, {"reason", reason});
    };
    shed("memory", shed_for_memory_);
    shed("connections", shed_for_connections_);
    const auto refused = [&](const char* reason, std::uint64_t count) {
        report.counter("limits.refusals", "Connections and requests refused", count, {"reason", reason});
    };
    refused("memory", refused_for_memory_);
    refused("client_connections", refused_connections_);
    refused("client_request_rate", refused_for_rate_);
}

}  // namespace portico::proxy
