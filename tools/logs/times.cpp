#include "tools/logs/times.hpp"

#include "portico/base/text.hpp"

namespace portico::logs {
namespace {

namespace chrono = std::chrono;

// A 9 in the pattern stands for any digit, and a * for anything.
bool begins_like(std::string_view text, std::string_view pattern) {
    if (text.size() < pattern.size()) return false;
    for (std::size_t i = 0; i < pattern.size(); ++i) {
        if (pattern[i] == '9' ? !is_digit(text[i]) : pattern[i] != '*' && pattern[i] != text[i]) return false;
    }
    return true;
}

int number_at(std::string_view text, std::size_t at, std::size_t digits) {
    int number = 0;
    for (const char digit : text.substr(at, digits)) number = number * 10 + digit - '0';
    return number;
}

chrono::milliseconds take_fraction(std::string_view& text) {
    int total = 0;
    if (text.starts_with('.')) text.remove_prefix(1);
    for (int unit = 100; !text.empty() && is_digit(text.front()); unit /= 10, text.remove_prefix(1))
        total += (text.front() - '0') * unit;
    return chrono::milliseconds(total);
}

// `text` is "10:05:03", then perhaps a fraction and a zone.
std::optional<WallTime> on_day(int year, std::size_t month, int day, std::string_view text) {
    const chrono::year_month_day date{chrono::year(year), chrono::month(static_cast<unsigned>(month)),
                                      chrono::day(static_cast<unsigned>(day))};
    if (!date.ok() || year < 1970 || year > 2200 || !begins_like(text, "99:99:99")) return std::nullopt;
    WallTime time = chrono::sys_days(date) + number_at(text, 0, 2) * 1h + number_at(text, 3, 2) * 1min +
                    number_at(text, 6, 2) * 1s;
    text.remove_prefix(8);
    time += take_fraction(text);
    text = trim(text);
    if (text.empty() || text == "Z") return time;
    if (!begins_like(text, "*9999") && !begins_like(text, "*99:99")) return std::nullopt;
    const auto ahead = number_at(text, 1, 2) * 1h + number_at(text, text[3] == ':' ? 4 : 3, 2) * 1min;
    return text.front() == '-' ? time + ahead : time - ahead;
}

}  // namespace

std::optional<WallTime> parse_time(std::string_view text) {
    if (begins_like(text, "99/***/9999:")) {
        constexpr std::string_view months = "JanFebMarAprMayJunJulAugSepOctNovDec";
        const std::size_t at = months.find(text.substr(3, 3));
        if (at == std::string_view::npos || at % 3 != 0) return std::nullopt;
        return on_day(number_at(text, 7, 4), at / 3 + 1, number_at(text, 0, 2), text.substr(12));
    }
    if (begins_like(text, "9999-99-99T")) {
        return on_day(number_at(text, 0, 4), static_cast<std::size_t>(number_at(text, 5, 2)),
                      number_at(text, 8, 2), text.substr(11));
    }
    const std::string_view whole = text.substr(0, text.find('.'));
    const auto seconds = parse_unsigned(whole);
    text.remove_prefix(whole.size());
    const chrono::milliseconds fraction = take_fraction(text);
    if (!seconds || *seconds > UINT32_MAX || !text.empty()) return std::nullopt;
    return WallTime(chrono::seconds(*seconds) + fraction);
}

}  // namespace portico::logs
