// The life of one request, from its head to the end of its response.
#pragma once

#include "proxy/deliver/stored_response.hpp"
#include "proxy/fill/cache_lock.hpp"
#include "proxy/pass.hpp"

namespace portico::proxy {

class Exchange : Pinned {
  public:
    // The stages that a request passes through, in order. All of it outlives the exchanges.
    struct Dependencies {
        io::Loop& loop;
        OverloadManager& overload;
        dns::Resolver& resolver;
        // Null if the engine is the only one.
        Siblings* siblings;
        RecordCache& cache;
        CacheLookup lookup;
        CacheLocks& locks;
        HitForMiss& hit_for_miss;
        CacheFetcher& fetcher;
        PassDependencies pass;
        const DeliveryDependencies& delivery;
        const Purger& purger;
        Counters& counters;
    };

    Exchange(const Dependencies& dependencies, RequestRef request, DownstreamSession& session)
        : deps_(dependencies), request_(std::move(request)), session_(session) {}

    // A request can be cancelled at any time, and others may be waiting for its answer.
    ~Exchange() {
        if (held_lock_) held_lock_->release({}, {});
    }

    // `usage` is as for check_access().
    io::Task<> run(ClientUsage* usage);

  private:
    // Whether the client has been dealt with.
    enum class Step : std::uint8_t { done, go_on };

    std::optional<Forward> reason_to_pass() const;
    io::Task<> run_unusual(Failure refusal);
    io::Task<> through_cache();
    io::Task<bool> forward_to_claimant();
    io::Task<Step> try_stored();
    io::Task<Step> wait_for(Ref<CacheLock> lock);
    io::Task<> ask_origin();
    io::Task<> forward_or_fetch();
    io::Task<> fetch_and_send();
    void set_aside(RecordRef record, Forward why);
    Duration lock_timeout(const CacheLock& lock) const;
    io::Task<> give_up(Failure failure);
    io::Task<Step> send(StoredReply reply);
    CacheStatus stale_status(CacheStatus cache_status) const;
    bool may_wait() const;
    bool may_lock() const;

    const Dependencies& deps_;
    RequestRef request_;
    DownstreamSession& session_;
    LookupResult lookup_;
    Ref<CacheLock> held_lock_;
    Forward why_ = Forward::uri_miss;
    // How many more locks this request may wait for.
    unsigned waits_left_ = 2;
    bool collapsed_ = false;
    bool has_fetched_again_ = false;
};

}  // namespace portico::proxy
