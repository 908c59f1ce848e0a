#include <gtest/gtest.h>

#include <fstream>
#include <map>

#include "portico/config/load.hpp"

namespace portico::config {
namespace {

// The first three cells of each row "| `key` | default | change | ...".
std::map<std::string, std::string> documented_defaults() {
    std::map<std::string, std::string> rows;
    std::ifstream page(SETTINGS_PAGE);
    for (std::string line; std::getline(page, line);) {
        if (!line.starts_with("| `")) continue;
        const std::size_t key_end = line.find("` | ");
        const std::size_t start = key_end + 4;
        rows[line.substr(3, key_end - 3)] =
            line.substr(start, line.find(" | ", line.find(" | ", start) + 1) - start);
    }
    return rows;
}

TEST(SettingsPage, ListsEverySettingWithItsDefaultAndNoOther) {
    auto rows = documented_defaults();
    for (const auto& [key, value] : defaults()) {
        const bool required = key == "port.device" || key == "port.address";
        const std::string cell = required ? "required" : value.empty() ? "unset" : '`' + value + '`';
        EXPECT_EQ(rows[key], cell + (is_live(key) ? " | live" : " | restart")) << key;
        rows.erase(key);
    }
    for (const auto& [key, value] : rows) ADD_FAILURE() << key << " is documented but does not exist";
}

}  // namespace
}  // namespace portico::config
