// Who may use the proxy, and where they may send it.
#pragma once

#include "portico/config/settings.hpp"

namespace portico::proxy {

bool client_allowed(const config::Settings& settings, const io::IpAddress& client);
// For an address that a client chose, after it has been resolved.
bool destination_allowed(const config::Settings& settings, const io::Endpoint& destination);

}  // namespace portico::proxy
