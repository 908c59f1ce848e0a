// A Field ties a key to one member and to its codec. A member may also be an optional or a vector of what the
// codec reads.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "codecs.hpp"
#include "document.hpp"

namespace portico::config {

// What a codec reads, as opposed to an optional or vector of that.
template <typename T, typename Codec>
concept ReadBy = std::is_arithmetic_v<T> ||
    std::is_same_v<T, decltype(std::declval<const Codec&>().read(std::declval<const Value&>()))>;

template <typename T>
inline constexpr bool is_optional = false;
template <typename T>
inline constexpr bool is_optional<std::optional<T>> = true;

template <typename T, typename Codec>
T read_member(const Value& value, const Codec& codec) {
    if constexpr (ReadBy<T, Codec>) {
        return static_cast<T>(codec.read(value));
    } else if constexpr (is_optional<T>) {
        if (value.text.empty() && value.kind != Value::Kind::list && value.kind != Value::Kind::table)
            return {};
        return read_member<typename T::value_type>(value, codec);
    } else {
        T list;
        for (const Value& item : value.items())
            list.push_back(read_member<typename T::value_type>(item, codec));
        return list;
    }
}

// Empty for an optional that is unset.
template <typename T, typename Codec>
std::string write_member(const T& member, const Codec& codec) {
    if constexpr (ReadBy<T, Codec>) {
        return codec.write(member);
    } else if constexpr (is_optional<T>) {
        return member ? write_member(*member, codec) : std::string();
    } else {
        std::vector<std::string> items;
        for (const auto& item : member) items.push_back(write_member(item, codec));
        return fmt::format("[{}]", fmt::join(items, ", "));
    }
}

struct Field {
    template <typename T, typename Codec>
    Field(std::string_view full_key, T& member, const Codec& codec)
        : key(full_key),
          read([&member, codec](const Value& value) { member = read_member<T>(value, codec); }),
          write([&member, codec] { return write_member(member, codec); }) {}

    // "ram_cache.size" is "size" in section "ram_cache".
    std::string_view name() const { return key.substr(key.rfind('.') + 1); }
    std::string_view section() const { return key.substr(0, key.rfind('.')); }

    std::string_view key;
    std::function<void(const Value&)> read;
    std::function<std::string()> write;
};
using Fields = std::vector<Field>;

// Reads a value, or all those in a table, into their fields. An unknown key is rejected with the nearest of
// `fields` and `others`.
void assign(const Fields& fields, const Value& value, const Fields& others = {});
std::string call_unknown(std::string_view key, const Fields& fields, const Fields& others);
// "{a = 1, b = 2}"
std::string inline_table(const Fields& fields);

}  // namespace portico::config
