// The way of a plain request for a fresh object in RAM: no coroutine, no rules, and a head that is ready.
// Requests pass each stage in a burst, so that their waits for memory overlap. Any other goes on to an
// Exchange.
#pragma once

#include "connection.hpp"
#include "deferred_requests.hpp"
#include "query.hpp"
#include "ram_cache.hpp"

namespace portico::proxy {

// Call it when an Exchange has found this record fit for this request. Later requests then skip the Exchange.
void open_shortcut(Context& context, const Query& query, const Record& record);

class Express final : io::Waker {
  public:
    Express(Context& context, io::Loop& loop) noexcept : Waker(loop), context_(context) {}
    ~Express() override = default;

    // For a connection that has input, and no request under way.
    void enqueue(ClientConnection& connection) noexcept;

  private:
    static constexpr std::size_t burst_size = 16;
    // Requests that need an Exchange, in one turn of the loop. A turn reads the responses to more than that,
    // so an overloaded core finishes what it has begun, and the rest waits unread.
    static constexpr std::size_t exchanges_per_turn = 32;
    // A longer URL takes the ordinary way.
    static constexpr std::size_t max_url_size = 512;

    struct Ticket {
        ClientConnection* connection = nullptr;
        // Null if no whole head has arrived.
        QueryRef query;
        // Empty unless the request is plain.
        Key url;
        // Unset if the target is a whole URL.
        std::optional<std::size_t> host_size;
        RamCache::Entry* entry = nullptr;
        std::array<char, max_url_size> spelling;
    };

    void run() override;
    void serve_burst(std::span<Ticket> tickets);
    void read(Ticket& ticket);
    bool applies(const Ticket& ticket) const;
    void answer(Ticket& ticket);

    Context& context_;
    List<ClientConnection, ExpressTag> arrived_;
    // Those that an earlier turn had no room for. They go first.
    DeferredRequests deferred_;
    std::size_t exchanges_begun_ = 0;
    bool is_running_ = false;
    std::array<Ticket, burst_size> tickets_;
};

}  // namespace portico::proxy
