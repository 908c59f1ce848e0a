// Lists of domains, as Squid's and lancache's users have them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace portico::config {

// Adds it as rule.hosts would have it: Squid's ".example.com" is that name and all below it. False if it is
// not a name or an address.
bool add_host(std::vector<std::string>& hosts, std::string_view written);

// One on each line, with comments after "#". Throws Error.
std::vector<std::string> read_host_list(const std::string& path);

}  // namespace portico::config
