// Where clients may send the proxy.
#pragma once

#include "portico/config/settings.hpp"

namespace portico::proxy {

// For an address that a client chose, after it has been resolved.
bool destination_allowed(const config::Settings& settings, const io::Endpoint& destination);

}  // namespace portico::proxy
