#include "tools/plan/reports.hpp"

#include <cmath>

#include "portico/base/error.hpp"
#include "tools/plan/costs.hpp"

namespace portico::plan {
namespace {

Figures changes_of(const Run& run) {
    Figures changes;
    for (const auto& [key, value] : run.scenario.changes) changes.push_back({key, key, value});
    return changes;
}

std::vector<Executor> executors_for(Design design, const ModelInputs& inputs) {
    std::vector<Executor> executors =
        executors_of(design, inputs.costs, inputs.mix, inputs.accelerators, inputs.nodes);
    if (executors.empty()) throw Error("with these costs a request takes no time");
    return executors;
}

Figures design_figures(Design design, const ModelInputs& inputs) {
    constexpr std::array names{"nodes alone", "bypass of uncacheable", "hints"};
    const std::vector<Executor> executors = executors_for(design, inputs);
    const double rate = executors.front().capacity();
    const double gain = rate / executors_for(Design::nodes_alone, inputs).front().capacity();
    const double price =
        inputs.nodes + (design == Design::nodes_alone ? 0 : inputs.accelerators * inputs.accelerator_price);
    double residence = 0;
    for (const Executor& executor : executors) residence += executor.residence(rate * inputs.load);
    return {{"design", "Design", names[static_cast<std::size_t>(design)]},
            {"requests_per_second", "Requests/s", rate},
            {"gigabits_per_second", "Gbit/s", rate * 8 * static_cast<double>(inputs.object_size) / 1e9},
            {"bottleneck", "Bottleneck", executors.front().name},
            {"speedup", "Speed-up", gain},
            {"cost_performance", "Cost-performance", gain * inputs.nodes / price},
            {"response_milliseconds", fmt::format("ms at {:g}% load", 100 * inputs.load), residence * 1e3}};
}

Figures needs_for(double gigabits, const ModelInputs& inputs) {
    const double rate = gigabits * 1e9 / 8 / static_cast<double>(inputs.object_size);
    Figures needs;
    for (const Executor& executor : executors_for(Design::hints, inputs)) {
        needs.push_back({std::string(executor.name), std::string(executor.name),
                         static_cast<std::uint64_t>(std::ceil(rate * executor.demand / inputs.load))});
    }
    return needs;
}

}  // namespace

Figures figures_of(const TraceSummary& trace) {
    std::string formats;
    for (const logs::Format format : trace.formats)
        formats.append(formats.empty() ? "" : ", ").append(name_of(format));
    return {{"format", "Format", formats},
            {"lines", "Lines", trace.lines},
            {"skipped_lines", "Skipped", trace.skipped},
            {"first_skipped", "The first of them", trace.skipped == 0 ? Json() : Json(trace.first_skipped)},
            {"unidentified_requests", "Without their query or range", trace.unidentified},
            {"hours", "Hours", std::chrono::duration<double>(trace.span) / 1h},
            {"logged_hit_ratio", "Hit ratio in the log",
             trace.logged_results == 0 ? Json() : Json(share_of(trace.logged_hits, trace.logged_results)),
             Unit::share}};
}

Figures figures_of(const Run& run) {
    const Counts& counts = run.counts;
    const config::Settings& settings = run.scenario.settings;
    return {{"wp", "Nodes", run.scenario.nodes},
            {"wp_size", "Store of each", settings.store.size, Unit::bytes},
            {"ram_size", "RAM cache", settings.ram_cache.size, Unit::bytes},
            {"requests", "Requests", counts.requests},
            {"uncacheable", "Uncacheable", counts.uncacheable},
            {"hits", "Hits", counts.hits()},
            {"ram_hits", "Of them from RAM", counts.ram_hits},
            {"hit_ratio", "Hit ratio", share_of(counts.hits(), counts.requests), Unit::share},
            {"byte_hit_ratio", "Byte hit ratio", share_of(counts.hit_bytes, counts.bytes), Unit::share},
            {"ram_hit_ratio", "RAM hit ratio", share_of(counts.ram_hits, counts.requests), Unit::share},
            {"bytes", "Sent to clients", counts.bytes, Unit::bytes},
            {"origin_bytes", "Taken from origins", counts.origin_bytes, Unit::bytes},
            {"node_load_removed", "Node load removed", 1 - share_of(counts.node_requests, counts.requests),
             Unit::share},
            {"pushes", "Records pushed to nodes", counts.pushes},
            {"false_hits", "False hits", counts.false_hits},
            {"false_hit_ratio", "False hits per look-up", share_of(counts.false_hits, counts.hint_lookups),
             Unit::share},
            {"false_misses", "False misses", counts.false_misses},
            {"hint_memory_bytes", "Hints in the accelerator", counts.accelerator_hint_memory, Unit::bytes},
            {"node_hint_memory_bytes", "Hints in each node", counts.node_hint_memory, Unit::bytes},
            {"hint_updates", "Hint updates", counts.hint_updates},
            {"hint_update_bytes", "Update traffic", counts.hint_update_bytes, Unit::bytes}};
}

std::vector<Figures> sweep_rows(const Simulation& simulation) {
    constexpr std::array chief{"hit_ratio",       "byte_hit_ratio", "ram_hit_ratio", "node_load_removed",
                               "false_hit_ratio", "false_misses",   "hint_updates",  "hint_update_bytes"};
    std::vector<Figures> rows;
    for (const Run& run : simulation.sweep) {
        Figures& row = rows.emplace_back(changes_of(run));
        for (const Figure& figure : figures_of(run)) {
            if (std::ranges::count(chief, figure.name) != 0) row.push_back(figure);
        }
    }
    return rows;
}

Report report_on(const Simulation& simulation) {
    Report report{to_lines(figures_of(simulation.trace)) + '\n' + to_lines(figures_of(simulation.base)),
                  to_object(figures_of(simulation.base))};
    report.json.update(to_object(figures_of(simulation.trace)));
    if (!simulation.sweep.empty()) report.text += '\n' + to_table(sweep_rows(simulation));
    report.text += "\n# Sizes that suit this log\n" + simulation.recommendation;
    report.json["recommendation"] = simulation.recommendation;
    report.json["sweep"] = Json::array();
    for (const Run& run : simulation.sweep) {
        report.json["sweep"].push_back(to_object(figures_of(run)));
        report.json["sweep"].back()["settings"] = to_object(changes_of(run));
    }
    for (const SizeCurve::Point& point : simulation.curve)
        report.json["size_curve"].push_back(
            {{"size", point.size}, {"hits", point.hits}, {"bytes", point.bytes}});
    return report;
}

Report report_on(const TraceSummary& trace, const std::deque<TreeModel>& trees) {
    std::vector<Figures> rows;
    for (const TreeModel& tree : trees) {
        const TreeDesign& design = tree.design();
        const TreeCounts& counts = tree.counts();
        rows.push_back(
            {{"cache", "Cache", design.snoops ? "router" : "proxy"},
             {"replacement", "Replacement", design.replacement == ReplacementPolicy::lru ? "lru" : "gdsf"},
             {"waiting_reads", "Waiting reads", design.waits},
             {"requests", "Requests", counts.requests},
             {"hit_ratio", "Hit ratio", share_of(counts.hits, counts.requests), Unit::share},
             {"response_milliseconds", "Response ms",
              1e3 * counts.response_seconds / std::max(static_cast<double>(counts.requests), 1.0)},
             {"server_requests", "Server requests", counts.server_requests}});
    }
    Report report{to_lines(figures_of(trace)) + '\n' + to_table(rows), to_object(figures_of(trace))};
    report.json["designs"] = to_array(rows);
    return report;
}

Report report_on(const ModelInputs& inputs) {
    if (inputs.mix.hits() < -1e-9) throw Error("the uncacheable requests and the misses are more than 100%");
    if (inputs.object_size == 0) throw Error("the size must be at least one byte");
    Figures costs;
    for (const auto& [name, member] : cost_names)
        costs.push_back({std::string(name), std::string(name), inputs.costs.*member});
    std::vector<Figures> rows;
    for (const Design design : {Design::nodes_alone, Design::bypass, Design::hints})
        rows.push_back(design_figures(design, inputs));
    Report report{
        "Calculated, from these costs in microseconds:\n\n" + to_table({costs}) + '\n' + to_table(rows),
        to_object(rows.back())};
    report.json["designs"] = to_array(rows);
    report.json["costs"] = to_object(costs);
    if (inputs.target_gigabits) {
        const Figures needs = needs_for(*inputs.target_gigabits, inputs);
        report.text += fmt::format("\nFor {:g} Gbit/s at {:g}% load:\n{}", *inputs.target_gigabits,
                                   100 * inputs.load, to_lines(needs));
        report.json["needed"] = to_object(needs);
    }
    return report;
}

}  // namespace portico::plan
