// HTTP dates (RFC 9110, 5.6.7).
#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <string_view>

namespace portico::http {

using Date = std::chrono::sys_seconds;

// Any of the three formats. Two-digit years are read as 1970 to 2069.
std::optional<Date> parse_date(std::string_view text);

class DateText {
  public:
    explicit DateText(Date date);
    std::string_view view() const noexcept { return {text_.data(), text_.size()}; }

  private:
    std::array<char, 29> text_{};
};

}  // namespace portico::http
