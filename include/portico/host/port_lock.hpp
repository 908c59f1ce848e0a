// Shows that a dataplane is using an interface. It is an abstract socket's name, which belongs to the network
// namespace and is free again however its holder ends.
#pragma once

#include <string>

#include "portico/base/file_descriptor.hpp"

namespace portico::host {

// `what` is one of the port's addresses, or another word. Throws Error if somebody has that already.
FileDescriptor lock_for_port(int interface, const std::string& what);
bool is_locked_for_a_port(int interface);

}  // namespace portico::host
