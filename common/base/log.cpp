#include "portico/base/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <memory>

#include "portico/base/text.hpp"

namespace portico::log {
namespace {

spdlog::logger& logger() {
    static spdlog::logger instance = [] {
        spdlog::logger made("portico", std::make_shared<spdlog::sinks::stderr_sink_mt>());
        made.set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
        return made;
    }();
    return instance;
}

spdlog::level::level_enum to_spdlog(Level level) {
    switch (level) {
        case Level::debug:
            return spdlog::level::debug;
        case Level::info:
            return spdlog::level::info;
        case Level::warning:
            return spdlog::level::warn;
        case Level::error:
            break;
    }
    return spdlog::level::err;
}

}  // namespace

void set_level(Level lowest) {
    logger().set_level(to_spdlog(lowest));
}

void write(Level level, fmt::string_view format, fmt::format_args args) {
    if (!logger().should_log(to_spdlog(level))) return;
    const std::string line = printable(fmt::vformat(format, args));
    logger().log(to_spdlog(level), spdlog::string_view_t(line));
}

}  // namespace portico::log
