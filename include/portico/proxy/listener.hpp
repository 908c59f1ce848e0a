// The ways in which a client's connection reaches the engine.
#pragma once

#include <vector>

#include "portico/config/settings.hpp"

namespace portico::proxy {

enum class ListenerKind : std::uint8_t { plain, tls, passthrough, intercepted };
// Who comes that way, for the log.
std::string_view describe(ListenerKind listener_kind);

struct ListenAddress {
    io::Endpoint local;
    ListenerKind listener_kind;
};
// All on which a proxy listens.
std::vector<ListenAddress> listen_addresses(const config::Settings& settings);

}  // namespace portico::proxy
