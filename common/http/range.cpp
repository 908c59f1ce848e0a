#include "portico/http/range.hpp"

#include <algorithm>

#include "portico/http/fields.hpp"

namespace portico::http {
namespace {

// Positions too large for any object are capped, so that sums of them cannot overflow.
constexpr std::uint64_t position_cap = std::uint64_t{1} << 62;

std::optional<std::uint64_t> parse_position(std::string_view digits) {
    if (digits.empty() || !std::all_of(digits.begin(), digits.end(), is_digit)) return std::nullopt;
    return std::min(parse_unsigned(digits).value_or(position_cap), position_cap);
}

std::optional<RangeSpec> parse_spec(std::string_view text) {
    const std::size_t dash = text.find('-');
    if (dash == std::string_view::npos || text.size() == 1) return std::nullopt;
    const RangeSpec spec{parse_position(text.substr(0, dash)), parse_position(text.substr(dash + 1))};
    if ((dash > 0 && !spec.first) || (dash + 1 < text.size() && !spec.last)) return std::nullopt;
    if (spec.first && spec.last && *spec.last < *spec.first) return std::nullopt;
    return spec;
}

}  // namespace

PoolVector<RangeSpec> parse_range(std::string_view value) {
    if (!equal_ignoring_case(value.substr(0, 6), "bytes=")) return {};
    value.remove_prefix(6);
    PoolVector<RangeSpec> specs;
    for (auto element = next_element(value); !element.empty(); element = next_element(value)) {
        const auto spec = parse_spec(element);
        if (!spec || specs.size() == max_ranges) return {};
        specs.push_back(*spec);
    }
    return specs;
}

PoolVector<ByteRange> satisfiable_ranges(const PoolVector<RangeSpec>& specs, std::uint64_t length) {
    PoolVector<ByteRange> ranges;
    for (const RangeSpec& spec : specs) {
        const std::uint64_t last = spec.last.value_or(length);
        const ByteRange range = spec.first ? ByteRange{*spec.first, std::min(last + 1, length)}
                                           : ByteRange{length - std::min(last, length), length};
        if (range.begin < range.end) ranges.push_back(range);
    }
    return ranges;
}

std::optional<ContentRange> parse_content_range(std::string_view value) {
    const std::size_t slash = value.find('/');
    if (!equal_ignoring_case(value.substr(0, 6), "bytes ") || slash == std::string_view::npos)
        return std::nullopt;
    const auto spec = parse_spec(value.substr(6, slash - 6));
    if (!spec || !spec->first || !spec->last) return std::nullopt;
    const ContentRange result{{*spec->first, *spec->last + 1}, parse_position(value.substr(slash + 1))};
    if (result.complete_length ? result.range.end > *result.complete_length : value.substr(slash) != "/*") {
        return std::nullopt;
    }
    // A capped number is not the one that was sent.
    if (result.complete_length.value_or(*spec->last) == position_cap) return std::nullopt;
    return result;
}

}  // namespace portico::http
