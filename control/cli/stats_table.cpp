#include "control/cli/stats_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <vector>

#include "portico/base/text.hpp"

namespace portico::cli {
namespace {

class Table {
  public:
    void add_column(const nlohmann::ordered_json& values) {
        widths_.push_back(0);
        add_cells("", values);
    }

    std::string text() const {
        std::string lines;
        for (const Row& row : rows_) {
            lines += fmt::format("{:<{}}", row.name, name_width_);
            for (std::size_t column = 0; column < row.cells.size(); ++column)
                lines += fmt::format("  {:>{}}", row.cells[column], widths_[column]);
            lines += '\n';
        }
        return lines;
    }

  private:
    struct Row {
        std::string name;
        std::vector<std::string> cells;
    };

    void add_cells(const std::string& name, const nlohmann::ordered_json& value) {
        if (name.ends_with(".buckets")) return;
        if (value.is_object()) {
            for (const auto& item : value.items())
                add_cells((name.empty() ? name : name + '.') + printable(item.key()), item.value());
            return;
        }
        auto row = std::ranges::find(rows_, name, &Row::name);
        if (row == rows_.end()) row = rows_.insert(row, {name});
        row->cells.resize(widths_.size(), "-");
        row->cells.back() = value.is_string() ? printable(value.get<std::string>()) : value.dump();
        if (value.is_number_float()) row->cells.back() = fmt::format("{:.3f}", value.get<double>());
        name_width_ = std::max(name_width_, name.size());
        widths_.back() = std::max(widths_.back(), row->cells.back().size());
    }

    std::vector<Row> rows_;
    std::size_t name_width_ = 0;
    std::vector<std::size_t> widths_;
};

}  // namespace

std::string nodes_table(const nlohmann::ordered_json& nodes) {
    std::string text;
    const auto row = [&](const auto&... cells) {
        text.append(trim(fmt::format(fmt::runtime("{:<24} {:<9} {:>12} {:>5} {:>7}  {}"), cells...))) += '\n';
    };
    row("NODE", "STATE", "CAPACITY", "BUSY", "OWED", "");
    for (const auto& node : nodes) {
        row(node.value("address", ""), node.value("state", ""),
            fmt::format("{} MiB", node.at("capacity").get<std::uint64_t>() >> 20),
            fmt::format("{}%", node.value("busy_percent", 0)), node.value("owed_removals", 0),
            printable(node.value("reason", "")));
    }
    return text;
}

std::string stats_table(const nlohmann::ordered_json& report) {
    nlohmann::ordered_json own = report;
    own.erase("nodes");
    Table first;
    first.add_column(own);

    Table nodes;
    std::string failures;
    for (const auto& node : report.value("nodes", nlohmann::ordered_json::array())) {
        if (node.contains("error")) {
            failures += fmt::format("{}: {}\n", node.value("address", ""), node.value("error", ""));
        } else {
            nodes.add_column(node);
        }
    }
    const std::string second = nodes.text() + failures;
    return second.empty() ? first.text() : fmt::format("Accelerator\n{}\nNodes\n{}", first.text(), second);
}

}  // namespace portico::cli
