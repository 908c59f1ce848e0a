#include "portico/config/units.hpp"

#include <algorithm>
#include <array>
#include <span>

#include "portico/base/text.hpp"

namespace portico::config {
namespace {

struct Unit {
    std::uint64_t factor;
    // The first is the one that we write.
    std::array<std::string_view, 5> names;
};

constexpr std::array size_units{
    Unit{1024 * gib, {"TiB", "TB", "T"}}, Unit{gib, {"GiB", "GB", "G"}},   Unit{mib, {"MiB", "MB", "M"}},
    Unit{kib, {"KiB", "KB", "K"}},        Unit{1, {"B", "byte", "bytes"}},
};

constexpr std::uint64_t ticks(Duration duration) {
    return static_cast<std::uint64_t>(duration.count());
}

constexpr std::array time_units{
    Unit{ticks(24h), {"d", "day", "days"}},
    Unit{ticks(1h), {"h", "hr", "hour", "hours"}},
    Unit{ticks(1min), {"min", "m", "mins", "minute", "minutes"}},
    Unit{ticks(1s), {"s", "sec", "secs", "second", "seconds"}},
    Unit{ticks(1ms), {"ms", "millisecond", "milliseconds"}},
    Unit{ticks(1us), {"us"}},
    Unit{1, {"ns"}},
};

template <typename Predicate>
std::string_view take_while(std::string_view& text, Predicate belongs) {
    const std::string_view taken(text.begin(), std::find_if_not(text.begin(), text.end(), belongs));
    text.remove_prefix(taken.size());
    return taken;
}

const Unit* find_unit(std::span<const Unit> units, std::string_view name) {
    for (const Unit& unit : units) {
        for (const std::string_view known : unit.names) {
            if (!known.empty() && equal_ignoring_case(known, name)) return &unit;
        }
    }
    return nullptr;
}

// Takes one number and its unit from the front. The result fits a signed 64-bit integer.
std::optional<std::uint64_t> take_quantity(std::string_view& text, std::span<const Unit> units) {
    std::string digits(take_while(text, is_digit));
    if (digits.empty()) return std::nullopt;
    std::uint64_t divisor = 1;
    if (text.starts_with('.')) {
        text.remove_prefix(1);
        const std::string_view fraction = take_while(text, is_digit);
        if (fraction.empty() || fraction.size() > 9) return std::nullopt;
        digits += fraction;
        for (std::size_t i = 0; i < fraction.size(); ++i) divisor *= 10;
    }
    text = trim(text);
    const Unit* unit =
        find_unit(units, take_while(text, [](char c) { return to_lower(c) >= 'a' && to_lower(c) <= 'z'; }));
    text = trim(text);
    const auto number = parse_unsigned(digits);
    if (unit == nullptr || !number || (unit->factor == 1 && divisor != 1)) return std::nullopt;
    const auto total = static_cast<__uint128_t>(*number) * unit->factor / divisor;
    if (total > INT64_MAX) return std::nullopt;
    return static_cast<std::uint64_t>(total);
}

std::string format_quantity(std::uint64_t amount, std::span<const Unit> units) {
    if (amount == 0) return "0";
    const auto unit =
        std::find_if(units.begin(), units.end(), [&](const Unit& u) { return amount % u.factor == 0; });
    return fmt::format("{}{}", amount / unit->factor, unit->names[0]);
}

}  // namespace

std::optional<Bytes> parse_size(std::string_view text) {
    text = trim(text);
    if (const auto plain = parse_unsigned(text); plain && *plain <= INT64_MAX) return plain;
    const auto size = take_quantity(text, size_units);
    return text.empty() ? size : std::nullopt;
}

std::optional<Duration> parse_duration(std::string_view text) {
    text = trim(text);
    if (text == "0") return Duration::zero();
    std::uint64_t total = 0;
    do {
        const auto part = take_quantity(text, time_units);
        if (!part || total + *part > INT64_MAX) return std::nullopt;
        total += *part;
    } while (!text.empty());
    return Duration(total);
}

std::string format_size(Bytes size) {
    return format_quantity(size, size_units);
}

std::string format_duration(Duration duration) {
    return format_quantity(ticks(duration), time_units);
}

}  // namespace portico::config
