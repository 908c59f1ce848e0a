// Turns cluster.nodes into addresses, and keeps asking DNS about the names in it.
#pragma once

#include <functional>
#include <map>

#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"
#include "portico/io/fiber.hpp"

namespace portico::control {

class Discovery : Pinned {
  public:
    // Each address, with the first entry that gives it.
    using Addresses = std::vector<std::pair<io::Endpoint, config::Server>>;

    // `changed` is called from the loop.
    Discovery(io::Loop& loop, dns::Resolver& resolver, Duration period, std::function<void()> changed)
        : resolver_(resolver), period_(period), changed_(std::move(changed)), fiber_(loop) {}

    void follow(std::vector<config::Server> entries);
    Addresses addresses() const;
    // Every entry has been looked up once.
    bool tried() const noexcept { return tried_; }
    // Every entry has had an answer with an address.
    bool complete() const;

  private:
    struct Finding {
        std::vector<io::IpAddress> addresses;
        bool ever_found = false;
        dns::Failure failure = dns::Failure::none;
    };

    io::Task<> run();
    io::Task<bool> look_up(std::string host);

    dns::Resolver& resolver_;
    Duration period_;
    std::function<void()> changed_;
    std::vector<config::Server> entries_;
    std::map<std::string, Finding> findings_;
    bool tried_ = false;
    io::Fiber fiber_;
};

}  // namespace portico::control
