#include "portico/http/date.hpp"

#include <fmt/compile.h>

#include "portico/base/text.hpp"

namespace portico::http {
namespace {

constexpr std::array<std::string_view, 12> month_names{"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                                       "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
constexpr std::array<std::string_view, 7> weekday_names{"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};

// In a layout, lower-case letters stand for digits (year, day, hour, minute, second), 'e' for a digit or a
// space, and 'b' for the month's name. Anything else stands for itself, in either case.
std::optional<Date> parse_in_layout(std::string_view text, std::string_view layout) {
    if (text.size() != layout.size()) return std::nullopt;
    constexpr std::string_view units = "ydhms";
    std::array<unsigned, units.size()> values{};
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (layout[i] == 'b' || (layout[i] == 'e' && text[i] == ' ')) continue;
        const std::size_t unit = units.find(layout[i] == 'e' ? 'd' : layout[i]);
        if (unit == std::string_view::npos) {
            if (to_lower(text[i]) != to_lower(layout[i])) return std::nullopt;
        } else {
            if (!is_digit(text[i])) return std::nullopt;
            values[unit] = values[unit] * 10 + static_cast<unsigned>(text[i] - '0');
        }
    }
    unsigned month = 0;
    const std::string_view month_name = text.substr(layout.find('b'), 3);
    while (month < month_names.size() && !equal_ignoring_case(month_name, month_names[month])) ++month;

    auto [year, day, hour, minute, second] = values;
    if (layout.find("yyyy") == std::string_view::npos) year += year < 70 ? 2000 : 1900;
    const auto date =
        std::chrono::year(static_cast<int>(year)) / std::chrono::month(month + 1) / std::chrono::day(day);
    if (!date.ok() || hour > 23 || minute > 59 || second > 60) return std::nullopt;
    return std::chrono::sys_days(date) + std::chrono::seconds(hour * 3600 + minute * 60 + second);
}

std::optional<Date> parse_any_layout(std::string_view text) {
    const std::size_t weekday_end = text.find_first_of(", ");
    if (weekday_end == std::string_view::npos || weekday_end < 3) return std::nullopt;
    text.remove_prefix(weekday_end);
    if (weekday_end > 3) return parse_in_layout(text, ", dd-bbb-yy hh:mm:ss GMT");
    return parse_in_layout(text,
                           text.front() == ',' ? ", dd bbb yyyy hh:mm:ss GMT" : " bbb ed hh:mm:ss yyyy");
}

}  // namespace

std::optional<Date> parse_date(std::string_view text) {
    // The responses of one second have one Date.
    constexpr std::size_t usual_size = 29;
    static constinit thread_local std::array<char, usual_size> last_text{};
    static constinit thread_local std::optional<Date> last_date;
    if (text.size() != usual_size) return parse_any_layout(text);
    if (text != std::string_view(last_text.data(), usual_size)) {
        text.copy(last_text.data(), usual_size);
        last_date = parse_any_layout(text);
    }
    return last_date;
}

// Clang and GCC spell the symbol behind a plain format_to_n differently, so Clang cannot link one.
DateText::DateText(Date date) {
    const auto days = std::chrono::floor<std::chrono::days>(date);
    const std::chrono::year_month_day civil(days);
    const auto seconds = (date - days).count();
    fmt::format_to_n(text_.data(), text_.size(), FMT_COMPILE("{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT"),
                     weekday_names[std::chrono::weekday(days).c_encoding()],
                     static_cast<unsigned>(civil.day()),
                     month_names[static_cast<unsigned>(civil.month()) - 1], static_cast<int>(civil.year()),
                     seconds / 3600, seconds / 60 % 60, seconds % 60);
}

}  // namespace portico::http
