#include "tools/plan/html.hpp"

#include <fmt/ranges.h>

#include "portico/base/text.hpp"
#include "tools/plan/reports.hpp"

namespace portico::plan {
namespace {

constexpr std::string_view page_head = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>What Portico would save</title>
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; color: #1c2330; background: #fff }
h2 { margin-top: 2rem; font-size: 1.15rem }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #d8dde6; text-align: right }
th { font-weight: 500 } th[scope=row] { text-align: left }
pre { background: #f1f3f7; padding: .8rem; overflow-x: auto }
svg { width: 100%; font-size: 13px }
</style>
<h1>What Portico would save</h1>
)";

std::string as_html(std::string_view text) {
    std::string result;
    for (const char c : text)
        result +=
            c == '<' || c == '>' || c == '&' || c == '"' ? fmt::format("&#{};", int{c}) : std::string(1, c);
    return result;
}

struct Series {
    const char* title;
    std::vector<double> shares;
};

// Shares from 0 to 100%, over labels that are evenly spaced.
std::string chart(std::string_view title, const std::vector<std::string>& labels,
                  const std::vector<Series>& all) {
    constexpr std::array colours{"#1f63c6", "#c8501a", "#1c8455"};
    const auto x = [&](std::size_t i) {
        return 60 + 780 * (static_cast<double>(i) + 0.5) / static_cast<double>(labels.size());
    };
    const auto y = [](double share) { return 240 - 200 * share; };
    std::string svg =
        fmt::format(R"(<h2>{0}</h2><svg viewBox="0 0 880 270" role="img" aria-label="{0}">)", title);
    for (int percent = 0; percent <= 100; percent += 25) {
        svg += fmt::format(
            R"(<path d="M60 {0}H840" stroke="#d8dde6"/><text x="52" y="{0}" dy="4" text-anchor="end">{1}%</text>)",
            y(percent / 100.0), percent);
    }
    for (std::size_t i = 0; i < labels.size(); i += (labels.size() + 9) / 10)
        svg += fmt::format(R"(<text x="{:.1f}" y="260" text-anchor="middle">{}</text>)", x(i),
                           as_html(labels[i]));
    for (std::size_t n = 0; n < all.size(); ++n) {
        svg += fmt::format(R"(<g fill="{}"><text x="{}" y="20">● {}</text>)", colours.at(n), 60 + 170 * n,
                           all[n].title);
        std::string line;
        for (std::size_t i = 0; i < labels.size(); ++i) {
            line += fmt::format("{:.1f},{:.1f} ", x(i), y(all[n].shares[i]));
            if (labels.size() <= 32)
                svg += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="3.5"/>)", x(i), y(all[n].shares[i]));
        }
        svg += fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="2"/></g>)", line,
                           colours.at(n));
    }
    return svg + "</svg>\n";
}

// Of the requests from `before` to `after`.
void add_ratios(std::vector<Series>& series, const Counts& after, const Counts& before = {}) {
    if (series.empty()) series = {{"Hit ratio", {}}, {"Byte hit ratio", {}}, {"RAM hit ratio", {}}};
    const std::uint64_t requests = after.requests - before.requests;
    series[0].shares.push_back(share_of(after.hits() - before.hits(), requests));
    series[1].shares.push_back(share_of(after.hit_bytes - before.hit_bytes, after.bytes - before.bytes));
    series[2].shares.push_back(share_of(after.ram_hits - before.ram_hits, requests));
}

std::string history_chart(const std::vector<Counts>& history) {
    std::vector<std::string> labels;
    std::vector<Series> series;
    Counts before;
    for (const Counts& counts : history) {
        labels.push_back(Figure{.value = counts.requests}.text());
        add_ratios(series, counts, std::exchange(before, counts));
    }
    return chart("As the requests go by, from an empty cache", labels, series);
}

std::string curve_chart(const std::vector<SizeCurve::Point>& curve) {
    std::vector<std::string> labels;
    std::vector<Series> series{{"Of possible hits", {}}, {"Of possible bytes", {}}};
    for (const SizeCurve::Point& point : curve) {
        labels.push_back(Figure{.value = point.size, .unit = Unit::bytes}.text());
        series[0].shares.push_back(point.hits);
        series[1].shares.push_back(point.bytes);
    }
    return chart("What a cache of each size catches", labels, series);
}

std::string sweep_section(const Simulation& simulation) {
    std::vector<std::string> labels;
    std::vector<Series> series;
    for (const Run& run : simulation.sweep) {
        labels.push_back(run.scenario.changes.size() == 1 ? run.scenario.changes[0].second
                                                          : fmt::format("row {}", labels.size() + 1));
        add_ratios(series, run.counts);
    }
    const std::vector<Figures> rows = sweep_rows(simulation);
    std::string html = chart("The sweep", labels, series) + "<div><table><tr>";
    for (const Figure& figure : rows.front()) html += "<th>" + as_html(figure.title);
    for (const Figures& row : rows) {
        html += "\n<tr>";
        for (const Figure& figure : row) html += "<td>" + as_html(figure.text());
    }
    return html + "</table></div>\n";
}

std::string list_section(std::string_view title, const Figures& figures) {
    std::string html = fmt::format("<h2>{}</h2><table>\n", title);
    for (const Figure& figure : figures) {
        if (!figure.value.is_null())
            html += fmt::format("<tr><th scope=\"row\">{}<td>{}\n", figure.title, as_html(figure.text()));
    }
    return html + "</table>\n";
}

}  // namespace

std::string to_html(const Simulation& simulation) {
    const Counts& counts = simulation.base.counts;
    std::string html(page_head);
    html += fmt::format(
        "<p>Simulated from {}. The cache would answer <b>{:.1f}% of the requests</b> and <b>{:.1f}% of the "
        "bytes</b>. "
        "Logs do not tell how long a response stays fresh, so take these as upper bounds.</p>\n",
        as_html(printable(fmt::format("{}", fmt::join(simulation.logs, ", ")))),
        100 * share_of(counts.hits(), counts.requests), 100 * share_of(counts.hit_bytes, counts.bytes));
    html += history_chart(simulation.history) + curve_chart(simulation.curve);
    html += "<h2>Sizes that suit this log</h2><pre>" + as_html(simulation.recommendation) + "</pre>\n";
    if (!simulation.sweep.empty()) html += sweep_section(simulation);
    return html + list_section("The cluster", figures_of(simulation.base)) +
           list_section("The log", figures_of(simulation.trace)) + "</html>\n";
}

}  // namespace portico::plan
