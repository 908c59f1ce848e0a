#include "tools/logs/access_log.hpp"

#include <emmintrin.h>

#include <array>
#include <bit>

#include "portico/base/text.hpp"
#include "tools/logs/json_line.hpp"
#include "tools/logs/times.hpp"

namespace portico::logs {
namespace {

bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

std::string_view take_word(std::string_view& text) {
    while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
    std::size_t size = 0;
    // Sixteen at a time: a branch for each character is most of the cost of a line.
    for (; size + sizeof(__m128i) <= text.size(); size += sizeof(__m128i)) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(&text[size]));
        const auto blanks =
            static_cast<unsigned>(_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(' '))) |
                                  _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\t'))));
        if (blanks == 0) continue;
        size += static_cast<std::size_t>(std::countr_zero(blanks));
        break;
    }
    while (size < text.size() && !is_blank(text[size])) ++size;
    const std::string_view word = text.substr(0, size);
    text.remove_prefix(size);
    return word;
}

// Apache writes a quote within quotes as \".
std::optional<std::string_view> take_quoted(std::string_view& text) {
    const std::size_t open = text.find('"');
    if (open == std::string_view::npos) return std::nullopt;
    for (std::size_t at = open; (at = text.find('"', at + 1)) != std::string_view::npos;) {
        const std::size_t backslashes = at - 1 - text.find_last_not_of('\\', at - 1);
        if (backslashes % 2 != 0) continue;
        const std::string_view inside = text.substr(open + 1, at - open - 1);
        text.remove_prefix(at + 1);
        return inside;
    }
    return std::nullopt;
}

bool read_result(std::string_view status, std::string_view bytes, Entry& entry) {
    const auto code = parse_unsigned(status);
    const auto count = bytes == "-" ? 0 : parse_unsigned(bytes);
    if (!code || *code > 999 || !count) return false;
    entry.status = static_cast<unsigned>(*code);
    entry.bytes = *count;
    return true;
}

// time elapsed client code/status bytes method URL ...
std::optional<Entry> parse_squid(std::string_view line) {
    const std::string_view time = take_word(line);
    if (!parse_unsigned(take_word(line))) return std::nullopt;
    take_word(line);
    const std::string_view result = take_word(line);
    const std::size_t slash = result.find('/');
    Entry entry{.format = Format::squid, .time = parse_time(time)};
    if (slash == std::string_view::npos || !read_result(result.substr(slash + 1), take_word(line), entry))
        return std::nullopt;
    entry.method = take_word(line);
    entry.target = take_word(line);
    const std::string_view tag = result.substr(0, slash);
    entry.result = tag.find("HIT") != std::string_view::npos ? Result::hit : Result::miss;
    entry.was_cut_short = tag.ends_with("_ABORTED") || tag.ends_with("_TIMEDOUT");
    return entry;
}

// ... "request" status bytes "referrer" "agent"; lancache adds "result" "host" "range".
std::optional<Entry> parse_combined(std::string_view line) {
    const bool is_lancache = line.starts_with('[');
    std::string_view time = line.substr(0, line.find('"'));
    time.remove_prefix(time.rfind('[') + 1);
    std::optional<std::string_view> request = take_quoted(line);
    const std::string_view status = take_word(line);
    Entry entry{.format = is_lancache ? Format::lancache : Format::combined,
                .time = parse_time(time.substr(0, time.find(']')))};
    if (!request || !read_result(status, take_word(line), entry)) return std::nullopt;
    entry.method = take_word(*request);
    entry.target = take_word(*request);
    if (!is_lancache) return entry;
    for (int skipped = 0; skipped < 2; ++skipped) take_quoted(line);
    entry.result = take_quoted(line) == "HIT" ? Result::hit : Result::miss;
    entry.host = take_quoted(line).value_or("");
    if (const auto range = take_quoted(line); range && *range != "-") entry.range = *range;
    return entry;
}

}  // namespace

std::string_view name_of(Format format) {
    constexpr std::array<std::string_view, 4> names{"squid", "combined", "lancache", "json"};
    return names[static_cast<std::size_t>(format)];
}

std::optional<Entry> parse_line(std::string_view line) {
    line = trim(line);
    std::optional<Entry> entry = line.starts_with('{') ? parse_json_line(line) : parse_squid(line);
    if (!entry) entry = parse_combined(line);
    return entry && !entry->target.empty() ? entry : std::nullopt;
}

}  // namespace portico::logs
