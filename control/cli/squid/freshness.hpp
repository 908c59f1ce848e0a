// refresh_pattern and `cache deny` as rules. They follow the rules for access.
#pragma once

#include "control/cli/squid/acls.hpp"
#include "portico/config/settings.hpp"

namespace portico::cli::squid {

void carry_refresh_patterns(const std::vector<Directive*>& lines, config::Settings& settings);
void carry_cache_denials(const std::vector<Directive*>& lines, const Acls& acls, config::Settings& settings);

}  // namespace portico::cli::squid
