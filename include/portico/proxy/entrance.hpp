// The ways in which a client's connection reaches the engine.
#pragma once

#include <vector>

#include "portico/config/settings.hpp"

namespace portico::proxy {

enum class Entrance : std::uint8_t { plain, tls, passthrough, intercepted };
// Who comes that way, for the log.
std::string_view describe(Entrance entrance);

struct Door {
    io::Endpoint local;
    Entrance entrance;
};
// All on which a proxy listens.
std::vector<Door> doors_of(const config::Settings& settings);

}  // namespace portico::proxy
