// Sets of addresses, as lists of networks.
#pragma once

#include <vector>

#include "portico/io/address.hpp"

namespace portico::cli::squid {

using Networks = std::vector<io::Network>;

Networks everywhere();
Networks without(const Networks& set, const Networks& holes);
Networks common_to(const Networks& a, const Networks& b);
// A value of a `src` or `dst` ACL. Nothing for a name, or a mask with gaps.
std::optional<Networks> parse_addresses(const std::string& text);

}  // namespace portico::cli::squid
