#include "portico/config/load.hpp"

#include "consistency.hpp"
#include "document.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"
#include "table.hpp"

namespace portico::config {
namespace {

constexpr std::size_t shortest_secret = 16;
constexpr std::size_t longest_secret = 4096;

// "rule" and "port", which are written [[rule]] and [[port]].
bool is_array_of_tables(const Field& field) {
    return field.name() == field.key;
}

Fields fields_of_arrays(Port& port, Rule& rule) {
    Fields fields = fields_of(port);
    for (const Field& field : fields_of(rule)) fields.push_back(field);
    return fields;
}

std::string toml_line(const Field& field) {
    const std::string value = field.write();
    return value.empty() ? value : fmt::format("{} = {}\n", field.name(), value);
}

template <typename T>
Fields fields_to_write(T& record, Defaults defaults) {
    T blank;
    const Fields unchanged = fields_of(blank);
    const Fields all = fields_of(record);
    Fields chosen;
    for (std::size_t i = 0; i < all.size(); ++i) {
        if (defaults == Defaults::written || all[i].write() != unchanged[i].write()) chosen.push_back(all[i]);
    }
    return chosen;
}

template <typename T>
std::string toml_array(std::string_view name, std::vector<T>& records, Defaults defaults) {
    std::string text;
    for (T& record : records) {
        text += fmt::format("\n[[{}]]\n", name);
        for (const Field& field : fields_to_write(record, defaults)) text += toml_line(field);
    }
    return text;
}

void take_in(Settings& settings, const Value& document) {
    Port port;
    Rule rule;
    assign(fields_of(settings), document, fields_of_arrays(port, rule));
}

}  // namespace

Settings load(const std::optional<std::string>& file, const std::vector<std::string>& overrides) {
    Settings settings;
    if (file) take_in(settings, parse_file(*file));
    return with_overrides(std::move(settings), overrides);
}

Settings with_overrides(Settings settings, const std::vector<std::string>& overrides) {
    for (const std::string& assignment : overrides) take_in(settings, parse_override(assignment));
    std::erase(settings.store.path, "");
    check_consistency(settings);
    return settings;
}

std::string to_toml(const Settings& settings, Defaults defaults) {
    Settings copy = settings;
    std::string text;
    std::string_view section;
    for (const Field& field : fields_to_write(copy, defaults)) {
        if (is_array_of_tables(field)) continue;
        if (field.section() != section)
            text += fmt::format("{}[{}]\n", text.empty() ? "" : "\n", field.section());
        section = field.section();
        text += toml_line(field);
    }
    return text + toml_array("port", copy.ports, defaults) + toml_array("rule", copy.rules, defaults);
}

std::vector<Entry> defaults() {
    Settings settings;
    Port port;
    Rule rule;
    std::vector<Entry> entries;
    for (const Fields& fields : {fields_of(settings), fields_of_arrays(port, rule)}) {
        for (const Field& field : fields) {
            if (!is_array_of_tables(field)) entries.push_back({std::string(field.key), field.write()});
        }
    }
    return entries;
}

std::vector<Entry> entries(const Settings& settings) {
    Settings copy = settings;
    for (Rule& rule : copy.rules) rule.source.clear();
    std::vector<Entry> all;
    for (const Field& field : fields_of(copy)) all.push_back({std::string(field.key), field.write()});
    return all;
}

std::string call_unknown(std::string_view key) {
    Settings settings;
    return call_unknown(key, fields_of(settings), {});
}

std::string read_secret(const Settings& settings) {
    const std::string& path = settings.cluster.secret_file;
    if (path.empty()) {
        throw Error(
            "cluster.secret_file is not set: accelerators and nodes need a file with a shared secret");
    }
    std::string secret = read_whole_file(path, "cluster.secret_file", longest_secret);
    // What an editor adds must not make one machine's copy differ.
    constexpr std::string_view white_space = " \t\r\n";
    remove_byte_order_mark(secret);
    secret.erase(secret.find_last_not_of(white_space) + 1);
    secret.erase(0, secret.find_first_not_of(white_space));
    if (secret.size() < shortest_secret) {
        throw Error("the secret in {} has {} bytes and needs at least {}; `openssl rand -hex 32` makes one",
                    printable(path), secret.size(), shortest_secret);
    }
    return secret;
}

}  // namespace portico::config
