#include "document.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"
#include "portico/config/load.hpp"

namespace portico::config {
namespace {

constexpr std::size_t longest_excerpt = 100;

std::string excerpt(std::string_view text) {
    return std::string(text.substr(0, longest_excerpt)) + (text.size() > longest_excerpt ? "..." : "");
}

Value convert(const toml::node& node, const std::string& key, const std::string& file) {
    Value value{.key = key, .file = file, .line = node.source().begin.line};
    if (const auto* table = node.as_table()) {
        value.kind = Value::Kind::table;
        for (const auto& [name, child] : *table) {
            const std::string child_key = fmt::format("{}{}{}", key, key.empty() ? "" : ".", name.str());
            value.children.push_back(convert(child, child_key, file));
        }
        std::stable_sort(value.children.begin(), value.children.end(),
                         [](const Value& a, const Value& b) { return a.line < b.line; });
    } else if (const auto* array = node.as_array()) {
        value.kind = Value::Kind::list;
        for (const toml::node& child : *array) value.children.push_back(convert(child, key, file));
    } else if (const auto* text = node.as_string()) {
        value.text = text->get();
    } else if (const auto* integer = node.as_integer()) {
        value.text = std::to_string(integer->get());
    } else if (const auto* flag = node.as_boolean()) {
        value.text = flag->get() ? "true" : "false";
    } else if (const auto* real = node.as_floating_point()) {
        // Keeping the point stops "1.000", meant as a thousand, from passing as 1.
        value.text = fmt::to_string(real->get());
        if (value.text.find_first_not_of("-0123456789") == std::string::npos) value.text += ".0";
    } else {
        value.reject("no setting takes a date or a time of day");
    }
    return value;
}

std::string_view line_of(std::string_view text, unsigned number) {
    for (; number > 1 && text.find('\n') != std::string_view::npos; --number) {
        text.remove_prefix(text.find('\n') + 1);
    }
    return trim(text.substr(0, text.find_first_of("\r\n")));
}

std::string explain(const toml::parse_error& error, std::string_view text) {
    const std::string_view cause = error.description();
    if (cause.find("utf-8") != std::string_view::npos) return "the file is not UTF-8; save it as UTF-8";
    const std::string_view line = line_of(text, error.source().begin.line);
    const bool lacks_quotes = line.find('=') != std::string_view::npos &&
                              line.find_first_of("\"'") == std::string_view::npos &&
                              cause.find("redefine") == std::string_view::npos;
    return fmt::format("{}, in `{}`{}", cause, excerpt(line),
                       lacks_quotes ? "; sizes, times, addresses and words need \"quotes\"" : "");
}

}  // namespace

std::string Value::place() const {
    return file.empty() ? "--set" : fmt::format("{}:{}", file, line);
}

void Value::reject(std::string_view problem) const {
    throw Error("{}", printable(fmt::format("{}: {}: {}", place(), excerpt(key), problem)));
}

void Value::reject_as_not(std::string_view expected) const {
    reject(fmt::format("\"{}\" is not {}", excerpt(text), expected));
}

const std::string& Value::scalar() const {
    if (kind == Kind::list) reject("expected one value, not a list");
    if (kind == Kind::table) reject("expected a value, not a table");
    if (text.find('\0') != std::string::npos) reject("the value holds a NUL character");
    return text;
}

std::vector<Value> Value::items() const {
    if (kind == Kind::list) return children;
    if (kind != Kind::word) return {*this};
    std::string_view rest = text;
    if (rest.starts_with('[') && rest.ends_with(']')) rest = trim(rest.substr(1, rest.size() - 2));
    std::vector<Value> result;
    if (rest.empty()) return result;
    for (const auto part : split_at_commas(rest)) result.push_back({.key = key, .text = std::string(part)});
    return result;
}

Value parse_file(const std::string& path) {
    const std::string text = read_text_file(path, "the config file");
    try {
        return convert(toml::parse(text), "", path);
    } catch (const toml::parse_error& error) {
        throw Error("{}:{}: {}", printable(path), error.source().begin.line, printable(explain(error, text)));
    }
}

Value parse_override(std::string_view assignment) {
    const std::size_t equals = assignment.find('=');
    if (equals == std::string_view::npos) {
        throw Error("--set: \"{}\" is not KEY=VALUE", printable(excerpt(assignment)));
    }
    Value word{.kind = Value::Kind::word,
               .key = std::string(trim(assignment.substr(0, equals))),
               .text = std::string(trim(assignment.substr(equals + 1)))};
    if (word.text.find_first_of("\"'[{") != 0) return word;
    try {
        const toml::table parsed = toml::parse("value = " + word.text);
        if (parsed.size() != 1) word.reject("expected one value");
        return convert(*parsed.get("value"), word.key, "");
    } catch (const toml::parse_error& error) {
        // "[::1]:80" and "[a, b]" are not TOML, and need not be.
        if (word.text.find_first_of("\"'{") != std::string::npos) word.reject(error.description());
        return word;
    }
}

std::string Entry::json() const {
    if (value.empty()) return "null";
    std::ostringstream text;
    text << toml::json_formatter(*toml::parse("value = " + value).get("value"));
    return text.str();
}

std::string quote(std::string_view text) {
    std::string quoted = "\"";
    for (const char c : text) {
        const auto byte = static_cast<unsigned char>(c);
        if (byte < 0x20 || byte == 0x7f) {
            quoted += fmt::format("\\u{:04x}", byte);
            continue;
        }
        if (c == '"' || c == '\\') quoted += '\\';
        quoted += c;
    }
    return quoted + '"';
}

std::vector<std::string_view> split_at_commas(std::string_view text) {
    std::vector<std::string_view> parts;
    for (;;) {
        const std::size_t comma = text.find(',');
        parts.push_back(trim(text.substr(0, comma)));
        if (comma == std::string_view::npos) return parts;
        text.remove_prefix(comma + 1);
    }
}

}  // namespace portico::config
