#include "tools/plan/figures.hpp"

#include <fmt/core.h>

#include "portico/base/text.hpp"

namespace portico::plan {
namespace {

std::string with_commas(std::string digits) {
    for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
    return digits;
}

}  // namespace

std::string Figure::text() const {
    if (value.is_string()) return printable(value.get<std::string>());
    if (value.is_boolean()) return value.get<bool>() ? "yes" : "no";
    if (value.is_null()) return "";
    auto number = value.get<double>();
    if (unit == Unit::share)
        return fmt::format("{:.{}f}%", 100 * number, number > 0 && number < 0.01 ? 3 : 1);
    if (unit == Unit::bytes && number >= 1024) {
        const char* prefix = "KMGTPE";
        for (number /= 1024; number >= 1024; number /= 1024) ++prefix;
        return fmt::format("{:.4g} {}iB", number, *prefix);
    }
    if (value.is_number_float() && number < 100) return fmt::format("{:.3g}", number);
    return with_commas(fmt::format("{:.0f}", number)) + (unit == Unit::bytes ? " B" : "");
}

double share_of(std::uint64_t part, std::uint64_t whole) {
    return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

Json to_object(const Figures& figures) {
    Json object = Json::object();
    for (const Figure& figure : figures) object[figure.name] = figure.value;
    return object;
}

Json to_array(const std::vector<Figures>& rows) {
    Json array = Json::array();
    for (const Figures& row : rows) array.push_back(to_object(row));
    return array;
}

std::string to_lines(const Figures& figures) {
    std::string lines;
    for (const Figure& figure : figures) {
        if (!figure.value.is_null()) lines += fmt::format("{:<32}{}\n", figure.title, figure.text());
    }
    return lines;
}

std::string to_table(const std::vector<Figures>& rows) {
    std::vector<std::string> lines(rows.size() + 2, "|");
    for (std::size_t column = 0; column < rows.front().size(); ++column) {
        const std::string& title = rows.front()[column].title;
        std::size_t width = std::max<std::size_t>(title.size(), 3);
        for (const Figures& row : rows) width = std::max(width, row[column].text().size());
        lines[0] += fmt::format(" {:<{}} |", title, width);
        lines[1] += fmt::format(" {:-<{}} |", "", width);
        for (std::size_t i = 0; i < rows.size(); ++i)
            lines[i + 2] += fmt::format(" {:<{}} |", rows[i][column].text(), width);
    }
    std::string table;
    for (const std::string& line : lines) table += line + '\n';
    return table;
}

}  // namespace portico::plan
