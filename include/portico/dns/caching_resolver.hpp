// One thread's resolver. It answers addresses and names that it remembers without suspending, and asks the
// Service once for any other name, however many fibers want it.
//
//     dns::Service service(control.loop(), settings.dns);                 control.add(service);
//     dns::CachingResolver resolver(core.loop(), service, settings.dns);  core.add(resolver);
//
// The two Drivers may be the same. Either object may be destroyed with look-ups under way, which then fail.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

#include "portico/dns/resolver.hpp"
#include "portico/dns/service.hpp"

namespace portico::dns {

class AnswerCache;

class CachingResolver final : public Resolver, public io::EventSource, Pinned {
  public:
    // Different names being looked up; more fail as overloaded.
    static constexpr std::size_t max_lookups = 1024;

    CachingResolver(io::Loop& loop, Service& service, const config::Dns& settings);
    ~CachingResolver() override;

    // IPv4 addresses come first.
    io::Task<Answer> resolve(std::string_view name) override;

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override;

  private:
    struct Lookup;

    // Null if there is no room for another.
    std::shared_ptr<Lookup> join_lookup(std::string_view name);
    io::Task<> enforce_deadline(std::shared_ptr<Lookup> lookup);
    void finish(const std::string& name, const Answer& answer, Duration ttl);

    io::Loop& loop_;
    Service::Handle service_;
    Duration timeout_;
    // Shared with the service, which may post to it after this resolver has gone.
    std::shared_ptr<io::Mailbox> replies_;
    std::unique_ptr<AnswerCache> cache_;
    std::unordered_map<std::string, std::shared_ptr<Lookup>> lookups_;
    io::FiberGroup deadlines_;
};

}  // namespace portico::dns
