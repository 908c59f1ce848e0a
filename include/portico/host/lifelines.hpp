// What the host needs its interfaces for.
#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace portico::host {

// The gravest first.
enum class Lifeline : std::uint8_t { login, default_route, only_address, other_default_route, route, link };
std::string_view describe(Lifeline lifeline);

// By interface. What a bond, bridge or VLAN carries, those beneath it carry too. Throws Error.
std::map<std::string, Lifeline> find_lifelines();

}  // namespace portico::host
