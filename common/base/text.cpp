#include "portico/base/text.hpp"

#include <fmt/core.h>

#include <charconv>

namespace portico {

std::optional<std::uint64_t> parse_unsigned(std::string_view text, int base) noexcept {
    std::uint64_t value = 0;
    const char* end = text.data() + text.size();
    // So few decimal digits cannot overflow.
    if (base == 10 && !text.empty() && text.size() < 20) {
        for (const char c : text) {
            if (!is_digit(c)) return std::nullopt;
            value = value * 10 + static_cast<std::uint64_t>(c - '0');
        }
        return value;
    }
    const auto [stop, error] = std::from_chars(text.data(), end, value, base);
    if (error != std::errc() || stop != end) return std::nullopt;
    return value;
}

std::string in_lower_case(std::string_view text) {
    std::string lower;
    for (const char c : text) lower += to_lower(c);
    return lower;
}

std::string printable(std::string_view text) {
    std::string result;
    for (const char c : text) {
        const auto byte = static_cast<unsigned char>(c);
        if (byte < 0x20 || byte == 0x7f) {
            result += fmt::format("\\x{:02x}", byte);
        } else {
            result += c;
        }
    }
    return result;
}

}  // namespace portico
