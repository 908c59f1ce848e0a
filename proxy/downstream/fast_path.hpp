// The way of a plain request for a fresh object in RAM: no coroutine, no rules, and a head that is ready.
// Requests pass each stage in a burst, so that their waits for memory overlap. Any other goes on to an
// Exchange.
#pragma once

#include "proxy/cache/ram_cache.hpp"
#include "proxy/downstream/connection.hpp"
#include "proxy/downstream/deferred_requests.hpp"
#include "proxy/fill/fill_table.hpp"
#include "proxy/request/request_context.hpp"

namespace portico::proxy {

// Call it when an Exchange has found this record fit for this request. Later requests then skip the Exchange.
void prepare_fast_path(RamCache& ram, const RequestContext& request, const Record& record);

class FastPath final : io::Waker {
  public:
    // All of it outlives the fast path.
    struct Dependencies {
        const SessionDependencies& sessions;
        RecordCache& cache;
        FillTable& fills;
        OverloadManager& overload;
    };

    explicit FastPath(const Dependencies& dependencies) noexcept
        : Waker(dependencies.sessions.loop), deps_(dependencies) {}
    ~FastPath() override = default;

    // For a connection that has input, and no request under way.
    void enqueue(DownstreamConnection& connection) noexcept;

  private:
    static constexpr std::size_t burst_size = 16;
    // Requests that need an Exchange, in one turn of the loop. A turn reads the responses to more than that,
    // so an overloaded core finishes what it has begun, and the rest waits unread.
    static constexpr std::size_t exchanges_per_turn = 32;
    // A longer URL takes the ordinary way.
    static constexpr std::size_t max_url_size = 512;

    struct Pending {
        DownstreamConnection* connection = nullptr;
        // Null if no whole head has arrived.
        RequestRef request;
        // Empty unless the request is plain.
        Key url;
        // Unset if the target is a whole URL.
        std::optional<std::size_t> host_size;
        RamCache::Entry* entry = nullptr;
        std::array<char, max_url_size> spelling;
    };

    void run() override;
    void serve_burst(std::span<Pending> burst);
    void read(Pending& pending);
    bool applies(const Pending& pending) const;
    void answer(Pending& pending);

    Dependencies deps_;
    List<DownstreamConnection, FastPathTag> arrived_;
    // Those that an earlier turn had no room for. They go first.
    DeferredRequests deferred_;
    std::size_t exchanges_begun_ = 0;
    bool is_running_ = false;
    std::array<Pending, burst_size> burst_;
};

}  // namespace portico::proxy
