// Where an engine tells of each request that it has answered.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "portico/base/time.hpp"
#include "portico/io/address.hpp"

namespace portico::proxy {

enum class Outcome : std::uint8_t {
    hit_ram,
    hit_splice,
    hit_handoff,
    hit_disk,
    revalidated,
    collapsed,
    miss,
    pass,
    tunnel,
    error
};
inline constexpr std::size_t outcome_count = static_cast<std::size_t>(Outcome::error) + 1;
std::string_view name_of(Outcome outcome);

struct Transaction {
    struct Figures {
        WallTime ended;
        Duration duration{};
        std::uint64_t head_bytes = 0;
        std::uint64_t body_bytes = 0;
        io::IpAddress client;
        // The origin or parent, if one was asked.
        std::optional<io::IpAddress> peer;
        bool peer_is_parent = false;
        unsigned status = 0;
        Outcome outcome = Outcome::error;
        bool complete = false;
        bool is_http_1_0 = false;
        bool is_tls = false;
    };

    Figures figures;
    // As the client and the origin wrote them. The method is empty if the request could not be read.
    std::string_view method;
    std::string_view target;
    std::string_view host;
    std::string_view referer;
    std::string_view user_agent;
    std::string_view content_type;
};

class TransactionLog {
  public:
    virtual ~TransactionLog() = default;
    // Never waits.
    virtual void note(const Transaction& transaction) noexcept = 0;
};

}  // namespace portico::proxy
