#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace portico::config {

// Throws Error, which calls the file `what`, if it cannot be read or is larger than `limit`.
std::string read_whole_file(const std::string& path, std::string_view what, std::size_t limit);

}  // namespace portico::config
