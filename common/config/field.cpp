#include "field.hpp"

#include <algorithm>
#include <numeric>

#include "portico/base/text.hpp"

namespace portico::config {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), std::size_t{0});
    for (const char c : a) {
        std::size_t diagonal = row[0]++;
        for (std::size_t i = 1; i <= b.size(); ++i) {
            const std::size_t replaced = diagonal + (to_lower(c) == b[i - 1] ? 0 : 1);
            diagonal = row[i];
            row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
        }
    }
    return row.back();
}

// Empty if none is near. The right name in the wrong section counts as near.
std::string_view nearest_key(std::string_view key, const Fields& fields, const Fields& others) {
    constexpr std::size_t longest_compared = 100;
    key = key.substr(0, longest_compared);
    const std::string_view name = key.substr(key.rfind('.') + 1);
    std::string_view nearest;
    std::pair<std::size_t, std::size_t> best{key.size() / 2 + 1, 0};
    for (const Fields* candidates : {&fields, &others}) {
        for (const Field& field : *candidates) {
            const std::size_t whole = edit_distance(key, field.key);
            const std::pair score{field.name() == name ? std::min<std::size_t>(whole, 2) : whole, whole};
            if (score >= best) continue;
            best = score;
            nearest = field.key;
        }
    }
    return nearest;
}

}  // namespace

void assign(const Fields& fields, const Value& value, const Fields& others) {
    for (const Field& field : fields) {
        if (field.key == value.key) return field.read(value);
    }
    const auto inside = std::find_if(fields.begin(), fields.end(),
                                     [&](const Field& field) { return field.section() == value.key; });
    const bool is_section = value.key.empty() || inside != fields.end();
    if (value.kind == Value::Kind::table && (is_section || !value.children.empty())) {
        for (const Value& child : value.children) assign(fields, child, others);
        return;
    }
    if (inside != fields.end()) {
        value.reject(
            fmt::format("this is the section [{}], with settings such as {}", value.key, inside->key));
    }
    for (const Field& field : others) {
        if (field.key == value.key)
            value.reject(fmt::format("this belongs in a [[{}]] table", field.section()));
    }
    value.reject(call_unknown(value.key, fields, others));
}

std::string call_unknown(std::string_view key, const Fields& fields, const Fields& others) {
    const std::string_view nearest = nearest_key(key, fields, others);
    return nearest.empty() ? "unknown setting" : fmt::format("unknown setting; did you mean {}?", nearest);
}

std::string inline_table(const Fields& fields) {
    std::vector<std::string> pairs;
    for (const Field& field : fields) {
        const std::string value = field.write();
        if (!value.empty()) pairs.push_back(fmt::format("{} = {}", field.name(), value));
    }
    return fmt::format("{{{}}}", fmt::join(pairs, ", "));
}

}  // namespace portico::config
