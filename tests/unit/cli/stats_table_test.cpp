#include "control/cli/stats_table.hpp"

#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

namespace portico::cli {
namespace {

TEST(StatsTable, HasARowForEachValue) {
    EXPECT_EQ(stats_table(R"({"requests": {"hit_ram": 120, "miss": 7}, "nodes": []})"_json),
              "requests.hit_ram  120\n"
              "requests.miss       7\n");
}

TEST(StatsTable, HasAColumnForEachNodeThatAnswers) {
    const auto report = nlohmann::ordered_json::parse(R"({"up": 2, "nodes": [
        {"address": "a:1", "store": {"objects": 1000}},
        {"address": "b:1", "error": "refused"},
        {"address": "c:1", "store": {"objects": 2}}]})");
    EXPECT_EQ(stats_table(report),
              "Accelerator\n"
              "up  2\n"
              "\n"
              "Nodes\n"
              "address         a:1  c:1\n"
              "store.objects  1000    2\n"
              "b:1: refused\n");
}

}  // namespace
}  // namespace portico::cli
