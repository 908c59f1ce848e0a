#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

namespace portico::cli {

// The output of `stats --json`, for people: a row for each value, and in the nodes' part a column for each.
std::string stats_table(const nlohmann::ordered_json& report);

// The list that /v1/nodes gives, for people.
std::string nodes_table(const nlohmann::ordered_json& nodes);

}  // namespace portico::cli
