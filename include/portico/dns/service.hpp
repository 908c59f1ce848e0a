// Runs c-ares, off the fast path, for the CachingResolvers of any number of threads.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/mailbox.hpp"

namespace portico::dns {

class Channel;

// Add it to the Driver of `loop`.
class Service final : public io::EventSource, Pinned {
  public:
    // Look-ups under way; more fail as overloaded.
    static constexpr std::size_t max_lookups = 4096;

    // Runs on the service's thread. The answer may be kept for `ttl`.
    using Reply = std::function<void(const Answer& answer, Duration ttl)>;

    // A way to the service from any thread. It may outlive the service, which then never replies.
    class Handle {
      public:
        // False if the service has too much to do.
        [[nodiscard]] bool ask(std::string name, Reply reply) const;

      private:
        friend class Service;
        explicit Handle(Service& service) : service_(&service), mailbox_(service.mailbox_) {}

        Service* service_;
        std::shared_ptr<io::Mailbox> mailbox_;
    };

    // `resolv_conf` need not exist. Throws an Error.
    Service(io::Loop& loop, const config::Dns& settings, const std::string& resolv_conf = "/etc/resolv.conf");
    ~Service() override;

    // From any thread.
    Handle handle() { return Handle(*this); }

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { mailbox_->woke(); }

  private:
    io::Task<> look_up(std::string name, Reply reply);

    config::Dns settings_;
    std::shared_ptr<io::Mailbox> mailbox_;
    std::unique_ptr<Channel> channel_;
    io::FiberGroup lookups_;
};

}  // namespace portico::dns
