// All that touches c-ares: single questions, and the sockets that carry them.
#pragma once

#include <poll.h>

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"
#include "portico/dns/resolver.hpp"

struct ares_channeldata;

namespace portico::dns {

enum class Family : std::uint8_t { ipv4, ipv6 };

struct Records {
    static constexpr int max_addresses = 64;

    // A name with no address of the family is no_such_name.
    Answer answer;
    // The least of the addresses' and of the aliases' that lead to them.
    Duration ttl = Duration::max();
};

class Channel : Pinned {
  public:
    // Runs exactly once: perhaps within ask(), at the latest when the channel is destroyed.
    using Done = std::function<void(Records records)>;

    Channel(const config::Dns& settings, const std::string& resolv_conf);
    ~Channel();

    // For this very name.
    void ask(const std::string& name, Family family, Done done);
    std::size_t open_questions() const noexcept { return open_questions_; }

    // As for an io::EventSource.
    bool poll();
    Duration prepare_to_sleep(std::vector<pollfd>& descriptors);

  private:
    struct Question;

    static void on_socket_state(void* context, int socket, int readable, int writable);
    static void on_response(void* context, int status, int timeouts, unsigned char* response, int size);

    ares_channeldata* ares_ = nullptr;
    std::vector<pollfd> sockets_;
    std::size_t open_questions_ = 0;
};

}  // namespace portico::dns
