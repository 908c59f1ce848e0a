#include "tools/plan/costs.hpp"

#include <charconv>
#include <nlohmann/json.hpp>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"

namespace portico::plan {
namespace {

class BenchResults {
  public:
    explicit BenchResults(const std::string& path)
        : name_(printable(path)),
          all_(nlohmann::json::parse(config::read_text_file(path, "the results"), nullptr, false)) {
        if (!all_.contains("samples")) throw Error("{} is not the results.json of scripts/bench", name_);
    }

    double median(const char* name, const char* figure = "cpu_us", const char* contender = "Portico") const {
        for (const nlohmann::json& sample : all_["samples"]) {
            if (sample.at("case") != name || sample.at("figure") != figure ||
                sample.at("contender") != contender)
                continue;
            auto values = sample.at("values").get<std::vector<double>>();
            std::ranges::sort(values);
            if (!values.empty()) return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
        }
        throw Error("{} has no figure for {} in the case {}; run scripts/bench with it", name_, contender,
                    name);
    }

  private:
    std::string name_;
    nlohmann::json all_;
};

}  // namespace

Costs papers_costs() {
    // Measured at 200 MHz, and modelled at 450.
    constexpr double miss = 514 * 200.0 / 450;
    constexpr double hit = 209 * 200.0 / 450;
    constexpr double node_miss = 2518;
    constexpr double node_hit = 1392;
    // Those of a handoff and a push were not published. Each is taken to cost what a hit does.
    return {.miss = miss,
            .ram_hit = hit,
            .forward = hit,
            .push = hit,
            .node_miss = node_miss,
            .node_hit = node_hit,
            .node_push = node_hit,
            .lone_miss = node_miss,
            .lone_hit = node_hit};
}

Costs measured_costs(const std::string& path, std::uint64_t object_size) {
    const BenchResults results(path);
    const auto between = [size = static_cast<double>(object_size)](double small_size, double small,
                                                                   double large) {
        return small + std::max(size - small_size, 0.0) * (large - small) / (1e6 - small_size);
    };
    const double small_hit = results.median("memif-hit-1k");
    const double hit = between(1024, small_hit, results.median("memif-hit-1m"));
    // What is relayed is received as well as sent.
    const double relay = results.median("memif-uncacheable-1k") + 2 * (hit - small_hit);
    // In the mix, the misses and the hits reach a node.
    constexpr double share_at_nodes = 0.6;
    const double node =
        between(8192, results.median("mix", "node_cpu_us"), results.median("mix-1m", "node_cpu_us")) /
        share_at_nodes;
    const double lone = between(8192, results.median("mix", "cpu_us", "A node alone"),
                                results.median("mix-1m", "cpu_us", "A node alone"));
    return {.miss = relay,
            .ram_hit = hit,
            .forward = relay,
            .push = relay - (hit - small_hit),
            .node_miss = lone,
            .node_hit = node,
            .node_push = node,
            .lone_miss = lone,
            .lone_hit = lone};
}

void set_cost(Costs& costs, const std::string& assignment) {
    std::string names;
    for (const auto& [name, member] : cost_names) {
        names += fmt::format("{}{}", names.empty() ? "" : ", ", name);
        if (!assignment.starts_with(std::string(name) + '=')) continue;
        const char* const end = assignment.data() + assignment.size();
        const auto [rest, error] = std::from_chars(assignment.data() + name.size() + 1, end, costs.*member);
        if (error == std::errc() && rest == end && costs.*member >= 0 && costs.*member <= 1e9) return;
        throw Error("{}: a cost is a number of microseconds", printable(assignment));
    }
    throw Error("{} is not NAME=MICROSECONDS; the names are {}", printable(assignment), names);
}

}  // namespace portico::plan
