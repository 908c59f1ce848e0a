// Reading and writing Settings. Every failure is an Error that names the file, line and key.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "portico/config/settings.hpp"

namespace portico::config {

// The defaults, then the TOML file, then each "KEY=VALUE" in order. Paths come back absolute: a relative one
// starts at the file's folder or, in an override, at the working directory.
Settings load(const std::optional<std::string>& file, const std::vector<std::string>& overrides = {});

Settings with_overrides(Settings settings, const std::vector<std::string>& overrides);

enum class Defaults : std::uint8_t { written, left_out };
// A file from which load() gives the same settings.
std::string to_toml(const Settings& settings, Defaults defaults = Defaults::written);

// "unknown setting", with the nearest key if any is near.
std::string call_unknown(std::string_view key);
// Whether a running program takes a new value.
bool is_live(std::string_view key);

struct Entry {
    std::string key;
    // As in TOML; empty if the setting is unset.
    std::string value;

    std::string json() const;
};
// Every key with its default; those of [[rule]] and [[port]] are "rule.name" and so on.
std::vector<Entry> defaults();

// Every key with its value. All of [[rule]] but rule.source is one entry, "rule", and so is [[port]].
std::vector<Entry> entries(const Settings& settings);

// The contents of cluster.secret_file, without white space at either end: 16 to 4,096 bytes.
std::string read_secret(const Settings& settings);

}  // namespace portico::config
