#include "bench/logs/access_log.hpp"

#include <algorithm>

#include "portico/base/text.hpp"

namespace portico::logs {
namespace {

std::string_view take_word(std::string_view& text) {
    text = trim(text);
    const std::string_view word = text.substr(0, std::min(text.find(' '), text.find('\t')));
    text.remove_prefix(word.size());
    return word;
}

// Apache writes a quote within quotes as \".
std::optional<std::string_view> take_quoted(std::string_view& text) {
    const std::size_t open = text.find('"');
    if (open == std::string_view::npos) return std::nullopt;
    for (std::size_t at = open + 1; at < text.size(); at += text[at] == '\\' ? 2 : 1) {
        if (text[at] != '"') continue;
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
    for (int skipped = 0; skipped < 3; ++skipped) take_word(line);
    const std::string_view result = take_word(line);
    const std::size_t slash = result.find('/');
    Entry entry;
    if (slash == std::string_view::npos || !read_result(result.substr(slash + 1), take_word(line), entry))
        return std::nullopt;
    entry.method = take_word(line);
    entry.target = take_word(line);
    return entry;
}

// ... "request" status bytes "referrer" "agent"; lancache adds "result" "host" "range".
std::optional<Entry> parse_combined(std::string_view line) {
    const bool is_lancache = line.starts_with('[');
    std::optional<std::string_view> request = take_quoted(line);
    const std::string_view status = take_word(line);
    Entry entry;
    if (!request || !read_result(status, take_word(line), entry)) return std::nullopt;
    entry.method = take_word(*request);
    entry.target = take_word(*request);
    if (!is_lancache) return entry;
    for (int skipped = 0; skipped < 3; ++skipped) take_quoted(line);
    entry.host = take_quoted(line).value_or("");
    if (const auto range = take_quoted(line); range && *range != "-") entry.range = *range;
    return entry;
}

}  // namespace

std::optional<Entry> parse_line(std::string_view line) {
    std::optional<Entry> entry = parse_squid(line);
    if (!entry) entry = parse_combined(line);
    return entry && !entry->target.empty() ? entry : std::nullopt;
}

}  // namespace portico::logs
