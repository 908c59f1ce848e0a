// Runs c-ares, off the fast path, for the CachingResolvers of any number of threads.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "portico/base/periodic_thread.hpp"
#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"
#include "portico/io/fiber.hpp"
#include "portico/io/mailbox.hpp"

namespace portico::dns {

class Channel;
class HostsTable;
class SearchList;
struct Records;

// They need not exist.
struct SystemFiles {
    std::string resolv_conf = "/etc/resolv.conf";
    std::string hosts = "/etc/hosts";
    // How often they are looked at for changes.
    Duration period = 1s;
};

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

    // Throws an Error.
    Service(io::Loop& loop, const config::Dns& settings, const SystemFiles& files = {});
    ~Service() override;

    // From any thread.
    Handle handle() { return Handle(*this); }

    bool poll() override;
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors) override;
    void woke() override { mailbox_->woke(); }

  private:
    void hand_over(io::Mailbox::Job job);
    io::Task<Records> ask_servers(std::string full_name, Instant deadline);
    io::Task<> look_up(std::string name, Reply reply);

    config::Dns settings_;
    std::shared_ptr<io::Mailbox> mailbox_;
    std::shared_ptr<const HostsTable> hosts_;
    std::shared_ptr<const SearchList> search_list_;
    // The last is for the present resolv.conf. The others stay until their questions are answered.
    std::vector<std::shared_ptr<Channel>> channels_;
    io::FiberGroup lookups_;
    // It reads the files, so that the service's thread never waits for them.
    std::optional<PeriodicThread> watcher_;
};

}  // namespace portico::dns
