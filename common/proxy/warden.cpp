#include "warden.hpp"

#include <unistd.h>

#include <algorithm>
#include <vector>

#include "context.hpp"

namespace portico::proxy {
namespace {

constexpr Duration look_period = 10ms;
// Shedding looks at every connection, so it is done in batches, and seldom while it finds nothing.
constexpr Duration shedding_period = 50ms;
constexpr std::size_t batches = 16;
constexpr std::size_t large_backlog = 64 * config::kib;

struct Suspect {
    std::size_t held_by_client;
    Instant stalled_since;
    ClientConnection* connection;

    bool operator<(const Suspect& other) const noexcept {
        return std::pair(other.held_by_client, stalled_since) <
               std::pair(held_by_client, other.stalled_since);
    }
};

}  // namespace

Warden::Warden(Context& context, std::function<bool()> is_crowded)
    : Waker(context.loop), context_(context), is_crowded_(std::move(is_crowded)), clients_(context.hasher) {}

Failure Warden::judge_connection(const Account& account) {
    look_soon();
    const std::uint32_t most = context_.tuning->settings.limits.client_connections;
    if (most == 0 || account.connections <= most) return {};
    ++refused_connections_;
    return cause::too_many_connections;
}

Failure Warden::judge_request(Account& account) {
    if (!account.charge(context_.tuning->settings.limits.client_request_rate, loop().now())) {
        ++refused_for_rate_;
        return cause::too_many_requests;
    }
    if (memory_ < Pressure::nearly_full || !clients_.has_its_share(account)) return {};
    ++refused_for_memory_;
    return {cause::overloaded, "limits.memory is used up"};
}

std::size_t& Warden::begin_request() noexcept {
    look_soon();
    return requests_;
}

void Warden::look_soon() noexcept {
    if (!std::exchange(will_look_, true)) wake_at(loop().now() + look_period);
}

std::uint64_t Warden::memory_limit() const {
    static const auto machine =
        static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE));
    return context_.tuning->settings.limits.memory.value_or(machine / 4) / context_.cores;
}

// The caches have budgets of their own.
std::uint64_t Warden::memory_used() const {
    const bool has_store = context_.tier.source() == Source::disk;
    const std::uint64_t cached =
        context_.cache.memory() + (has_store ? context_.tuning->settings.store.memory_cache : 0);
    const std::uint64_t buffers = io::bytes_in_blocks();
    return buffers - std::min(buffers, cached) + requests_ * request_overhead;
}

void Warden::run() {
    will_look_ = false;
    const std::uint64_t eighths = 8 * memory_used() / std::max<std::uint64_t>(memory_limit(), 1);
    memory_ = static_cast<Pressure>(std::clamp<std::uint64_t>(eighths, 5, 8) - 5);
    const bool is_crowded = is_crowded_ && is_crowded_();
    const bool is_pressed = is_crowded || is_short_of_memory();
    if (is_pressed && (loop().now() >= next_shedding_ || memory_ == Pressure::beyond)) shed(is_crowded);
    io::set_block_alarm(this, io::bytes_in_blocks() + memory_limit() / 32);
    // The alarm misses memory that passes from a cache to the requests.
    if (requests_ > 0) wake_at(loop().now() + 1s);
    if (is_pressed) look_soon();
    // Buffers are freed a turn or two after their connections.
    if (memory_ == Pressure::beyond && requests_ > 0) wake_at(loop().now() + 1us);
}

bool Warden::is_spared(const ClientConnection& connection, Duration stalled_for, bool for_memory) const {
    const Account& account = connection.account();
    const bool is_modest = !clients_.has_its_share(account);
    if (memory_ == Pressure::beyond && (!is_modest || connection.stream().backlog() >= large_backlog))
        return false;
    if (for_memory) return stalled_for < grace;
    if (connection.is_busy() && is_modest) return true;
    return stalled_for < (2 * account.connections > clients_.connections() ? brief_grace : grace);
}

void Warden::shed(bool is_crowded) {
    const Instant now = loop().now();
    const bool for_memory = is_short_of_memory() && (!is_crowded || memory_ == Pressure::beyond);
    std::vector<Suspect> suspects;
    std::size_t considered = 0;
    for (ClientConnection& connection : context_.connections) {
        if (for_memory && !connection.is_busy()) continue;
        ++considered;
        const Suspect suspect{connection.account().connections, connection.stalled_since(), &connection};
        if (!is_spared(connection, now - suspect.stalled_since, for_memory)) suspects.push_back(suspect);
    }
    // Beyond the limit, a batch is as much larger as memory is.
    const std::size_t excess =
        memory_ == Pressure::beyond
            ? considered - considered * memory_limit() / std::max(memory_used(), memory_limit() + 1)
            : 0;
    const std::size_t batch = considered / batches + 1 + excess;
    if (suspects.size() < batch) next_shedding_ = now + shedding_period;
    const auto end = suspects.begin() + static_cast<std::ptrdiff_t>(std::min(suspects.size(), batch));
    std::nth_element(suspects.begin(), end, suspects.end());
    for (const Suspect& suspect : std::span(suspects.begin(), end)) {
        ++(for_memory ? shed_for_memory_ : shed_for_connections_);
        io::Stream& stream = suspect.connection->stream();
        if (suspect.connection->is_answering()) {
            stream.abort();
        } else {
            stream.hang_up();
        }
        delete suspect.connection;
    }
}

void Warden::report(metrics::Report& report) const {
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
