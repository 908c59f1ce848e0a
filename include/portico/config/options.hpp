// Command lines, and options that are written as settings are.
#pragma once

#include <fmt/core.h>
#include <CLI/CLI.hpp>

#include <optional>

#include "portico/base/text.hpp"

namespace portico::config {

inline constexpr int usage_error = 2;

// Gives an exit status if the program is to end here: after its help, or a mistake that has been reported.
inline std::optional<int> parse_command_line(CLI::App& app, int argc, const char* const* argv) {
    try {
        app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return app.exit(error) == 0 ? 0 : usage_error;
    }
    return std::nullopt;
}

// An option whose text `parse` turns into a value for `keep`.
template <typename Parse, typename Keep>
CLI::Option& add_parsed(CLI::App& command, const std::string& name, const char* example, const char* help,
                        Parse parse, Keep keep) {
    const auto take = [=](const std::vector<std::string>& texts) {
        for (const std::string& text : texts) {
            const auto value = parse(text);
            if (!value)
                throw CLI::ValidationError(name, fmt::format("{} is not like {}", printable(text), example));
            keep(*value);
        }
    };
    return *command.add_option_function<std::vector<std::string>>(name, take, help)
                ->allow_extra_args(!name.starts_with('-'))
                ->type_name(example);
}

// A `keep` that assigns.
template <typename T>
auto into(T& target) {
    return [&target](const auto& value) { target = value; };
}

}  // namespace portico::config
