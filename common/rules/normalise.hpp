#pragma once

#include <string>

#include "portico/config/settings.hpp"

namespace portico::rules {

// For messages: "portico.toml:12: rule "ads"".
std::string label_of(const config::Rule& rule);

// The rule with its hosts, prefixes and key_host spelled as in canonical URLs. Throws an Error for one that
// no URL could have.
config::Rule normalised(config::Rule rule);

}  // namespace portico::rules
