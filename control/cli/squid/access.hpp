// Squid's http_access lines as Portico's access lists and rules.
//
// Squid takes the first line whose conditions all hold. Portico judges the client, the URL and the
// destination apart, and all must pass. So a denial may be widened, by leaving conditions out, and a
// permission may be left out, but never the other way round.
#pragma once

#include "control/cli/squid/acls.hpp"
#include "portico/config/settings.hpp"

namespace portico::cli::squid {

void carry_access(const std::vector<Directive*>& lines, const Acls& acls, config::Settings& settings);

}  // namespace portico::cli::squid
