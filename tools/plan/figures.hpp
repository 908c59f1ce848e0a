// Named values, of which the text, the JSON and the HTML are all made.
#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

namespace portico::plan {

using Json = nlohmann::ordered_json;

// A share is from 0 to 1.
enum class Unit : std::uint8_t { plain, share, bytes };

struct Figure {
    std::string name;
    std::string title;
    // Null if it is unknown.
    Json value;
    Unit unit = Unit::plain;

    std::string text() const;
};
using Figures = std::vector<Figure>;

double share_of(std::uint64_t part, std::uint64_t whole);
Json to_object(const Figures& figures);
Json to_array(const std::vector<Figures>& rows);
// A line for each that is known.
std::string to_lines(const Figures& figures);
// In Markdown.
std::string to_table(const std::vector<Figures>& rows);

}  // namespace portico::plan
