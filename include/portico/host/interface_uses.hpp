// What the host needs its interfaces for.
#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace portico::host {

// The gravest first.
enum class InterfaceUse : std::uint8_t {
    login,
    default_route,
    only_address,
    other_default_route,
    route,
    link
};
std::string_view describe(InterfaceUse use);

// By interface. What a bond, bridge or VLAN carries, those beneath it carry too. Throws Error.
std::map<std::string, InterfaceUse> find_interface_uses();

}  // namespace portico::host
