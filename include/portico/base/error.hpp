// Exceptions are for start-up, settings and operators' commands: their text is shown to the operator as it
// is. Code that handles traffic returns its failures.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <utility>

namespace portico {

class Error : public std::runtime_error {
  public:
    template <typename... Args>
    explicit Error(fmt::format_string<Args...> format, Args&&... args)
        : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

// The system's words for an errno value.
std::string errno_text(int number);

}  // namespace portico
