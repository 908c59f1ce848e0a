// `portico-wp check` and `portico-wp list`.
#pragma once

#include "portico/service/launch.hpp"

namespace portico::wp {

std::vector<service::Tool> store_tools();

}  // namespace portico::wp
