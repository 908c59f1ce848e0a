#include "tools/bench/results.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace portico::load {
namespace {

using Json = nlohmann::ordered_json;

double per_second(std::uint64_t count, Duration elapsed) {
    return elapsed > 0s ? static_cast<double>(count) / (elapsed / 1.0s) : 0;
}

void add_frames(const Statistics& statistics, Json& json, std::string& text) {
    if (!statistics.frames_in || !statistics.frames_out) return;
    const double in = per_second(*statistics.frames_in, statistics.elapsed);
    const double out = per_second(*statistics.frames_out, statistics.elapsed);
    json["frames_per_second"] = {{"in", in}, {"out", out}};
    text += fmt::format("frames    {:.0f}/s in, {:.0f}/s out\n", in, out);
}

void add_latency(const Histogram& latency, Json& json, std::string& text) {
    constexpr std::array<std::pair<const char*, double>, 5> points{
        {{"p50", 50}, {"p90", 90}, {"p99", 99}, {"p99.9", 99.9}, {"max", 100}}};
    text += "latency  ";
    for (const auto& [name, percent] : points) {
        const double microseconds = latency.percentile(percent) / 1.0us;
        json["latency_microseconds"][name] = microseconds;
        text += fmt::format(" {} {:.0f} us{}", name, microseconds, percent < 100 ? "," : "\n");
    }
}

void add_errors(const Statistics& statistics, Json& json, std::string& text) {
    text += fmt::format("errors    {}", statistics.errors());
    for (std::size_t kind = 0; kind < fault_names.size(); ++kind) {
        json["errors"][std::string(fault_names[kind])] = statistics.faults[kind];
        if (statistics.faults[kind] > 0)
            text += fmt::format(", {} {}", fault_names[kind], statistics.faults[kind]);
    }
    text += '\n';
}

void add_own_load(const Statistics& statistics, Json& json, std::string& text) {
    const bool saturated = statistics.busy_share > saturated_share;
    json["busy"] = statistics.busy_share;
    json["bottleneck"] = saturated;
    text += fmt::format("busy      {:.0f}%{}\n", 100 * statistics.busy_share,
                        saturated ? ": portico-bench had no time to spare, so the server may be faster" : "");
}

}  // namespace

std::string load_results(const Statistics& statistics, bool as_json) {
    const double rate = per_second(statistics.requests, statistics.elapsed);
    const double gigabits = per_second(statistics.body_bytes, statistics.elapsed) * 8e-9;
    Json json{{"seconds", statistics.elapsed / 1.0s},  {"requests", statistics.requests},
              {"requests_per_second", rate},           {"gigabits_per_second", gigabits},
              {"connections", statistics.connections}, {"unsent", statistics.unsent}};
    std::string text = fmt::format("requests  {:.0f}/s, {} in {:.2f} s\nbodies    {:.3f} Gbit/s\n", rate,
                                   statistics.requests, statistics.elapsed / 1.0s, gigabits);
    if (statistics.unsent > 0)
        text += fmt::format("unsent    {} were due, and waited for a connection\n", statistics.unsent);
    add_frames(statistics, json, text);
    if (statistics.origin_requests) {
        json["origin_requests"] = *statistics.origin_requests;
        text += fmt::format("origin    {} requests\n", *statistics.origin_requests);
    }
    add_latency(statistics.latency, json, text);
    add_errors(statistics, json, text);
    add_own_load(statistics, json, text);
    return as_json ? json.dump(2) + "\n" : text;
}

std::string origin_results(const Statistics& statistics, bool as_json) {
    const std::uint64_t requests = statistics.origin_requests.value_or(0);
    Json json{{"seconds", statistics.elapsed / 1.0s}, {"origin_requests", requests}};
    std::string text =
        fmt::format("origin    {} requests in {:.2f} s\n", requests, statistics.elapsed / 1.0s);
    add_frames(statistics, json, text);
    add_own_load(statistics, json, text);
    return as_json ? json.dump(2) + "\n" : text;
}

std::string frame_results(const FrameCount& count, bool as_json) {
    const double rate = per_second(count.frames, count.elapsed);
    const double gigabits = per_second(count.bytes, count.elapsed) * 8e-9;
    if (!as_json)
        return fmt::format("frames    {:.0f}/s, {} in all, {:.3f} Gbit/s\n", rate, count.frames, gigabits);
    const Json json{{"seconds", count.elapsed / 1.0s},
                    {"frames", count.frames},
                    {"frames_per_second", rate},
                    {"gigabits_per_second", gigabits}};
    return json.dump(2) + "\n";
}

}  // namespace portico::load
