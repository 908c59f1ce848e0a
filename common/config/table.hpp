#pragma once

#include "field.hpp"
#include "portico/config/settings.hpp"

namespace portico::config {

// The fields refer to the argument. The keys of one section are together.
Fields fields_of(Settings& s);
Fields fields_of(Rule& rule);
Fields fields_of(Port& port);
Fields fields_of(Route& route);
Fields fields_of(Certificate& certificate);

}  // namespace portico::config
