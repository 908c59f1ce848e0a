#include "control/cli/host/checks.hpp"
#include "control/cli/json.hpp"
#include "control/cli/programs.hpp"
#include "portico/config/units.hpp"

namespace portico::cli {
namespace {

constexpr const char* larger_hints =
    "unset hints.size on the accelerators and then on the nodes, or raise it everywhere";

std::optional<Diagnosis> examine_running_hints(const Target& target, const config::Settings& settings) {
    Json hints;
    try {
        const bool is_named = !target.socket.empty() || target.folder != Target().folder;
        hints = ask(
            is_named || settings.admin.socket.empty() ? programs_of(target).socket : settings.admin.socket,
            "/v1/hints");
    } catch (const Error&) {
        // The doctor is mostly run before anything else is.
        return std::nullopt;
    }
    // A proxy by itself has no hints, and release 0.1.0 does not judge them.
    if (!hints.value("counters", Json::object()).contains("crowded")) return std::nullopt;
    const std::string rate =
        fmt::format("{:.2f}% of new URLs are false hits", 100 * hints.value("false_hit_rate", 0.0));
    if (!hints.value("crowded", false)) return Diagnosis{"hints", Diagnosis::Grade::ok, "at most " + rate};

    std::string where;
    for (const Json& node : hints.at("nodes")) {
        if (node.value("crowded", false))
            where += (where.empty() ? " on " : ", ") + text_of(node.at("address"));
    }
    const bool can_grow = hints.at("size") < hints::Shape::max_size;
    return Diagnosis{"hints", Diagnosis::Grade::warning,
                     fmt::format("they are crowded{}: up to {}", where, rate),
                     can_grow ? larger_hints : "spread the records over more nodes"};
}

std::optional<Diagnosis> examine_hint_size(const config::Settings& settings) {
    if (!settings.hints.size || !settings.node.listen) return std::nullopt;
    const std::uint64_t records = hints::expected_records(settings.store.size * settings.store.path.size());
    if (records <= hints::records_that_fit(settings.hints.shape())) return std::nullopt;
    return Diagnosis{
        "hints", Diagnosis::Grade::warning,
        fmt::format("hints.size is {}, which is too small for the {} or more records of a full store",
                    config::format_size(*settings.hints.size), records),
        larger_hints};
}

}  // namespace

std::optional<Diagnosis> examine_hints(const Target& target, const config::Settings& settings) {
    std::optional<Diagnosis> running = examine_running_hints(target, settings);
    if (running && running->grade != Diagnosis::Grade::ok) return running;
    const std::optional<Diagnosis> foreseen = examine_hint_size(settings);
    return foreseen ? foreseen : running;
}

}  // namespace portico::cli
