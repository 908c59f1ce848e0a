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
        if (value.is_object()) {
            for (const auto& item : value.items())
                add_cells((name.empty() ? name : name + '.') + printable(item.key()), item.value());
            return;
        }
        auto row = std::ranges::find(rows_, name, &Row::name);
        if (row == rows_.end()) row = rows_.insert(row, {name});
        row->cells.resize(widths_.size(), "-");
        row->cells.back() = value.is_string() ? printable(value.get<std::string>()) : value.dump();
        name_width_ = std::max(name_width_, name.size());
        widths_.back() = std::max(widths_.back(), row->cells.back().size());
    }

    std::vector<Row> rows_;
    std::size_t name_width_ = 0;
    std::vector<std::size_t> widths_;
};

}  // namespace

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
