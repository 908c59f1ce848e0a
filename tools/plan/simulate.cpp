#include "tools/plan/simulate.hpp"

#include <fmt/ranges.h>

#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "tools/plan/advice.hpp"

namespace portico::plan {
namespace {

constexpr std::size_t max_sweep_runs = 32;
constexpr std::array sweepable{"wp",
                               "wp-size",
                               "store.size",
                               "store.high_watermark",
                               "store.low_watermark",
                               "ram_cache.size",
                               "ram_cache.max_object_size",
                               "ram_cache.max_evictions",
                               "ram_cache.replacement",
                               "hints.scheme",
                               "hints.size",
                               "hints.bits_per_key",
                               "hints.registration",
                               "hints.update_period",
                               "hints.update_count",
                               "hints.rebuild_threshold",
                               "cluster.placement",
                               "cache.slice_size",
                               "cache.max_object_size"};

Scenario changed(Scenario scenario, const std::string& key, const std::string& value) {
    scenario.changes.emplace_back(key, value);
    if (key != "wp") {
        scenario.settings = config::with_overrides(scenario.settings,
                                                   {(key == "wp-size" ? "store.size" : key) + '=' + value});
        return scenario;
    }
    const std::uint64_t nodes = parse_unsigned(value).value_or(UINT64_MAX);
    if (nodes > hints::max_nodes)
        throw Error("wp is {}, and must be from 0 to {}", printable(value), hints::max_nodes);
    scenario.nodes = static_cast<unsigned>(nodes);
    return scenario;
}

std::vector<Scenario> combinations(const Scenario& base, const std::vector<std::string>& sweeps) {
    if (sweeps.empty()) return {};
    std::vector<Scenario> all{base};
    for (const std::string& sweep : sweeps) {
        const std::string key = sweep.substr(0, sweep.find('='));
        if (std::ranges::count(sweepable, key) == 0)
            throw Error("cannot sweep {}; these can be: {}", printable(key), fmt::join(sweepable, ", "));
        if (sweep.size() <= key.size() + 1) throw Error("a sweep needs values: {}=A,B,C", key);
        for (const Scenario& scenario : std::exchange(all, {})) {
            std::istringstream values(sweep.substr(key.size() + 1));
            for (std::string value; std::getline(values, value, ',');)
                all.push_back(changed(scenario, key, std::string(trim(value))));
            if (all.size() > max_sweep_runs)
                throw Error("the sweeps make more than {} combinations", max_sweep_runs);
        }
    }
    return all;
}

}  // namespace

Simulation simulate(const std::vector<std::string>& logs, const Scenario& base,
                    const std::vector<std::string>& sweeps) {
    const std::vector<Scenario> variations = combinations(base, sweeps);
    Trace trace(logs, base.settings);
    ClusterModel cluster(base);
    SizeCurve curve(base.settings.cache.slice_size);
    std::deque<ClusterModel> others;
    std::vector<Trace::Consumer> consumers{[&](const auto& batch) { cluster.serve(batch); },
                                           [&](const auto& batch) { curve.add(batch); }};
    for (const Scenario& scenario : variations)
        consumers.emplace_back(
            [&other = others.emplace_back(scenario)](const auto& batch) { other.serve(batch); });
    trace.replay(consumers);

    Simulation result{logs, trace.summary(), {base, cluster.counts()},    cluster.history(),
                      {},   curve.points(),  recommend_sizes(curve, base)};
    for (std::size_t i = 0; i < variations.size(); ++i)
        result.sweep.push_back({variations[i], others[i].counts()});
    return result;
}

}  // namespace portico::plan
