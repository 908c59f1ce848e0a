// `top`: what has happened between one reading of the counters and the next.
#include <unistd.h>

#include <thread>

#include "control/cli/json.hpp"
#include "control/cli/programs.hpp"
#include "control/cli/stats_table.hpp"

namespace portico::cli {
namespace {

// Pointers name a counter, or a group of them that are added up. One that the program does not have is 0.
class Interval {
  public:
    Interval(const Json& before, const Json& after, double seconds)
        : before_(before), after_(after), seconds_(seconds) {}

    double level(const std::string& pointer) const { return total(after_, pointer); }
    double rate(const std::string& pointer) const {
        return (level(pointer) - total(before_, pointer)) / seconds_;
    }

    // The bound, in milliseconds, of the bucket in which that share of the times ends. Null if there were
    // none.
    Json percentile(const std::string& histogram, double share) const {
        const double count = rate(histogram + "/count");
        if (count <= 0) return nullptr;
        for (const auto& bucket : after_.at(Json::json_pointer(histogram + "/buckets")).items()) {
            if (rate(histogram + "/buckets/" + bucket.key()) >= share * count)
                return 1000 * std::stod(bucket.key());
        }
        return nullptr;
    }

  private:
    static double total(const Json& stats, const std::string& pointer) {
        double sum = 0;
        for (const Json& part : stats.value(Json::json_pointer(pointer), Json(0))) sum += part.get<double>();
        return sum;
    }

    const Json& before_;
    const Json& after_;
    double seconds_;
};

Json view_of(const Interval& interval, const Json& stats, Json nodes) {
    Json outcomes = Json::object();
    double hits = 0;
    const Json requests = stats.value("requests", Json::object());
    for (const auto& outcome : requests.items()) {
        const double rate = interval.rate("/requests/" + outcome.key());
        outcomes[outcome.key()] = rate;
        if (outcome.key().starts_with("hit")) hits += rate;
    }
    Json latency;
    for (const std::string source : {"cache", "origin"}) {
        const std::string histogram = "/latency/first_byte_seconds/" + source;
        latency[source] = {{"p50", interval.percentile(histogram, 0.5)},
                           {"p99", interval.percentile(histogram, 0.99)}};
    }
    const double all = interval.rate("/requests");
    return {{"requests_per_second", all},
            {"hit_percent", all > 0 ? 100 * hits / all : 0},
            {"outcomes", outcomes},
            {"client_megabits", interval.rate("/response_bytes") * 8e-6},
            {"origin_megabits", interval.rate("/upstream/bytes") * 8e-6},
            {"first_byte_milliseconds", latency},
            {"connections", interval.level("/clients/connections")},
            {"busy_cores", interval.rate("/dataplane/busy_microseconds") / 1e6},
            {"dropped_frames_per_second", interval.rate("/port/drops")},
            {"ram_bytes", interval.level("/ram_cache/bytes")},
            {"saved_bytes", interval.level("/saved_bytes")},
            {"lookups_per_second", interval.rate("/node/lookups")},
            {"store_bytes", interval.level("/store/bytes")},
            {"nodes", std::move(nodes)}};
}

void print_view(const Json& view) {
    const auto number = [&](const char* name) { return view.at(name).get<double>(); };
    const auto mebibytes = [&](const char* name) {
        return fmt::format("{:.1f} MiB", number(name) / (1 << 20));
    };
    const auto bound = [](const Json& time) {
        return time.is_null() ? "-" : fmt::format("<= {:g} ms", time.get<double>());
    };
    if (view.at("outcomes").empty())
        return fmt::print("Look-ups    {:.0f}/s\nStored      {}\n", number("lookups_per_second"),
                          mebibytes("store_bytes"));

    fmt::print("Requests    {:.0f}/s, {:.1f}% hits, on {:.0f} connections\n", number("requests_per_second"),
               number("hit_percent"), number("connections"));
    fmt::print("Traffic     {:.1f} Mbit/s to clients, {:.1f} from origins; {} saved so far\n",
               number("client_megabits"), number("origin_megabits"), mebibytes("saved_bytes"));
    for (const auto& [source, times] : view.at("first_byte_milliseconds").items())
        fmt::print("First byte  from the {:<7} p50 {:<12} p99 {}\n", source, bound(times.at("p50")),
                   bound(times.at("p99")));
    fmt::print("Load        {:.2f} cores busy, {:.0f} frames/s dropped, {} in RAM\n\n", number("busy_cores"),
               number("dropped_frames_per_second"), mebibytes("ram_bytes"));
    for (const auto& [outcome, rate] : view.at("outcomes").items())
        fmt::print("{:<12}{:>10.0f}/s\n", outcome, rate.get<double>());
    if (!view.at("nodes").empty()) fmt::print("\n{}", nodes_table(view.at("nodes")));
}

}  // namespace

int top(const Target& target, const TopOptions& options, bool as_json) {
    const std::string socket = programs_of(target).socket;
    Json before = ask(socket, "/v1/stats");
    Instant then = std::chrono::steady_clock::now();
    for (std::size_t shown = 0; options.count == 0 || shown < options.count; ++shown) {
        std::this_thread::sleep_for(options.interval);
        Json after = ask(socket, "/v1/stats");
        const Instant now = std::chrono::steady_clock::now();
        const Interval interval(before, after,
                                std::chrono::duration<double>(now - std::exchange(then, now)).count());
        const Json view = view_of(interval, after, ask(socket, "/v1/nodes").at("nodes"));
        if (as_json) {
            fmt::print("{}\n", view.dump());
        } else {
            constexpr std::string_view clear_screen = "\x1b[H\x1b[J";
            fmt::print("{}", ::isatty(STDOUT_FILENO) != 0 ? clear_screen : (shown == 0 ? "" : "\n"));
            print_view(view);
        }
        if (std::fflush(stdout) != 0) return 1;
        before = std::move(after);
    }
    return 0;
}

}  // namespace portico::cli
