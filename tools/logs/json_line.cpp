#include "tools/logs/json_line.hpp"

#include <simdjson.h>

#include "tools/logs/times.hpp"

namespace portico::logs {

std::optional<Entry> parse_json_line(std::string_view line) {
    thread_local simdjson::dom::parser parser;
    simdjson::dom::object fields;
    const auto read = [&](std::string_view name, auto& value) {
        return fields[name].get(value) == simdjson::SUCCESS;
    };
    Entry entry{.format = Format::json};
    std::uint64_t status = 0;
    if (parser.parse(line.data(), line.size()).get(fields) != simdjson::SUCCESS ||
        !read("method", entry.method) || !read("url", entry.target) || !read("status", status) ||
        !read("bytes", entry.bytes) || status > 999)
        return std::nullopt;
    entry.status = static_cast<unsigned>(status);
    std::string_view text;
    if (read("time", text)) entry.time = parse_time(text);
    if (read("outcome", text)) {
        entry.result = text == "pass" ? Result::uncacheable : Result::miss;
        if (text.starts_with("hit")) entry.result = Result::hit;
    }
    bool is_complete = true;
    entry.was_cut_short = read("complete", is_complete) && !is_complete;
    return entry;
}

}  // namespace portico::logs
