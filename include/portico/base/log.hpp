// The operator's log, on standard error. Control characters are escaped, so text from the network cannot
// forge a line. Writing blocks: never log per packet or per request.
#pragma once

#include <fmt/core.h>

#include <string_view>

namespace portico::log {

enum class Level { debug, info, warning, error };

void set_level(Level lowest);
void write(Level level, fmt::string_view format, fmt::format_args args);

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::debug, format, fmt::make_format_args(args...));
}

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::info, format, fmt::make_format_args(args...));
}

template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::warning, format, fmt::make_format_args(args...));
}

template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::error, format, fmt::make_format_args(args...));
}

}  // namespace portico::log
