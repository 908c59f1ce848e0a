// What the kernel uses its interfaces for.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "portico/io/address.hpp"

namespace portico::cli {

// The gravest first.
enum class Lifeline : std::uint8_t { login, default_route, route, link };
std::string_view describe(Lifeline lifeline);

// By interface. What a bond, bridge or VLAN carries, those beneath it carry too. Throws Error.
std::map<std::string, Lifeline> find_lifelines();

// The first that has an address in it.
std::optional<std::string> interface_in(const io::Network& network);

}  // namespace portico::cli
