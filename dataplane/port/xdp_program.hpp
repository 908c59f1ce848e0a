// af_xdp attaches a program that outlives the process, unless that ends in good order and with its
// privileges. A program that is left behind stops the next start.
#pragma once

#include <string>

#include "portico/base/file_descriptor.hpp"

namespace portico::port {

bool has_xdp_program(const std::string& interface);
// Attaches the interface's program anew, so that the kernel removes it when this descriptor closes.
// Throws Error.
FileDescriptor tie_xdp_program(const std::string& interface);

}  // namespace portico::port
