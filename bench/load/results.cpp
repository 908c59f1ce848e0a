#include "bench/load/results.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace portico::load {
namespace {

using Json = nlohmann::ordered_json;

double per_second(std::uint64_t count, Duration elapsed) {
    return elapsed > 0s ? static_cast<double>(count) / (elapsed / 1.0s) : 0;
}

void add_frames(const Tally& tally, Json& json, std::string& text) {
    if (!tally.frames_in || !tally.frames_out) return;
    const double in = per_second(*tally.frames_in, tally.elapsed);
    const double out = per_second(*tally.frames_out, tally.elapsed);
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

void add_errors(const Tally& tally, Json& json, std::string& text) {
    text += fmt::format("errors    {}", tally.errors());
    for (std::size_t kind = 0; kind < fault_names.size(); ++kind) {
        json["errors"][std::string(fault_names[kind])] = tally.faults[kind];
        if (tally.faults[kind] > 0) text += fmt::format(", {} {}", fault_names[kind], tally.faults[kind]);
    }
    text += '\n';
}

void add_own_load(const Tally& tally, Json& json, std::string& text) {
    const bool saturated = tally.busy_share > saturated_share;
    json["busy"] = tally.busy_share;
    json["bottleneck"] = saturated;
    text += fmt::format("busy      {:.0f}%{}\n", 100 * tally.busy_share,
                        saturated ? ": portico-bench had no time to spare, so the server may be faster" : "");
}

}  // namespace

std::string load_results(const Tally& tally, bool as_json) {
    const double rate = per_second(tally.requests, tally.elapsed);
    const double gigabits = per_second(tally.body_bytes, tally.elapsed) * 8e-9;
    Json json{{"seconds", tally.elapsed / 1.0s},  {"requests", tally.requests},
              {"requests_per_second", rate},      {"gigabits_per_second", gigabits},
              {"connections", tally.connections}, {"unsent", tally.unsent}};
    std::string text = fmt::format("requests  {:.0f}/s, {} in {:.2f} s\nbodies    {:.3f} Gbit/s\n", rate,
                                   tally.requests, tally.elapsed / 1.0s, gigabits);
    if (tally.unsent > 0)
        text += fmt::format("unsent    {} were due, and waited for a connection\n", tally.unsent);
    add_frames(tally, json, text);
    if (tally.origin_requests) {
        json["origin_requests"] = *tally.origin_requests;
        text += fmt::format("origin    {} requests\n", *tally.origin_requests);
    }
    add_latency(tally.latency, json, text);
    add_errors(tally, json, text);
    add_own_load(tally, json, text);
    return as_json ? json.dump(2) + "\n" : text;
}

std::string origin_results(const Tally& tally, bool as_json) {
    const std::uint64_t requests = tally.origin_requests.value_or(0);
    Json json{{"seconds", tally.elapsed / 1.0s}, {"origin_requests", requests}};
    std::string text = fmt::format("origin    {} requests in {:.2f} s\n", requests, tally.elapsed / 1.0s);
    add_frames(tally, json, text);
    add_own_load(tally, json, text);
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
