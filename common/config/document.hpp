// What the user wrote, in a file or an override, before it is given a meaning.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace portico::config {

struct Value {
    // A word is text from the command line without TOML's quotes: it can also be read as a list.
    enum class Kind { scalar, word, list, table };

    Kind kind = Kind::scalar;
    // With its section: "ram_cache.size". The items of a list have the list's key.
    std::string key;
    // Of a scalar or word, whatever its type in TOML: each setting has one way to read it.
    std::string text;
    // Of a list or table, in the order written.
    std::vector<Value> children;
    // Empty in an override.
    std::string file;
    unsigned line = 0;

    // "file:line" or "--set".
    std::string place() const;
    [[noreturn]] void reject(std::string_view problem) const;
    [[noreturn]] void reject_as_not(std::string_view expected) const;

    // Rejects a list or table.
    const std::string& scalar() const;
    // A scalar counts as a list of one.
    std::vector<Value> items() const;
};

Value parse_file(const std::string& path);
// "KEY=VALUE"
Value parse_override(std::string_view assignment);

// As a TOML string.
std::string quote(std::string_view text);
// The trimmed parts between commas.
std::vector<std::string_view> split_at_commas(std::string_view text);

}  // namespace portico::config
