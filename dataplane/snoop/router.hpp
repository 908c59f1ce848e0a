// The data-snooping router: it keeps the objects that pass in OTP, and answers reads for them in their
// server's name. Steering gives all of one object's packets to one core.
#pragma once

#include "dataplane/net/host.hpp"
#include "dataplane/snoop/object_cache.hpp"
#include "portico/otp/answerer.hpp"

namespace portico::snoop {

class Router final : net::Snooper, Pinned {
  public:
    // Beyond either, reads are forwarded.
    static constexpr std::size_t max_awaited_objects = 4096;
    static constexpr std::size_t max_waiting_reads = 16384;

    Router(io::Loop& loop, net::Host& host, const config::Snoop& settings, std::size_t cores);
    ~Router() override = default;

    void report(metrics::Report& report) const;

  private:
    struct Ends {
        io::Endpoint from;
        io::Endpoint to;
    };
    struct HeldRead {
        std::size_t port;
        std::string frame;
    };
    // An object that one reader has been let through for.
    struct Awaited final : io::Waker {
        Awaited(Router& owner, const otp::ObjectId& object, const io::Endpoint& first)
            : Waker(owner.loop_), router(owner), id(object), leader(first) {}
        ~Awaited() override = default;
        void run() override { router.release(id); }

        Router& router;
        otp::ObjectId id;
        io::Endpoint leader;
        // The latest of each reader.
        std::map<io::Endpoint, HeldRead> reads;
        // It will not be kept, so nobody waits.
        bool is_hopeless = false;
    };

    bool look_at(const net::Passing& passing) override;
    static Ends ends_of(const net::IpPacket& packet);
    // False if the object is not here.
    bool answer(const otp::Message& read, const Ends& ends);
    bool hold(const otp::Message& read, const net::Passing& passing);
    void note(const otp::ObjectId& id, ObjectCache::Progress progress);
    void release(otp::ObjectId id);
    void let_reads_go(Awaited& awaited);

    io::Loop& loop_;
    net::Host& host_;
    Duration wait_;
    otp::Answerer answerer_;
    ObjectCache cache_;
    std::map<otp::ObjectId, Awaited> awaited_;
    std::size_t waiting_ = 0;
    std::uint64_t hits_ = 0;
    std::uint64_t retries_ = 0;
    std::uint64_t misses_ = 0;
    std::uint64_t waits_ = 0;
    std::uint64_t served_bytes_ = 0;
};

}  // namespace portico::snoop
