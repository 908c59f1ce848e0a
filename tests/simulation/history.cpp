#include "history.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "tests/unit/storage/harness.hpp"

namespace portico::simulation {

Duration Resource::lifetime() const {
    return policy == Policy::lasting ? 1h : policy <= Policy::must_revalidate ? 3s : 0s;
}

std::string_view Resource::cache_control() const {
    constexpr std::array texts{"max-age=3600",
                               "max-age=3",
                               "max-age=3, must-revalidate",
                               "no-cache, public",
                               "no-store, max-age=3600",
                               "private, max-age=3600"};
    return texts[static_cast<std::size_t>(policy)];
}

std::string_view Resource::body(unsigned of_edition, unsigned variant) const {
    return storage::body_of((number * 1000 + of_edition) * 4 + variant,
                            size + (grows ? of_edition * 101 : 0));
}

void History::complain(Instant time, std::string_view what) {
    complaints.push_back(fmt::format("at {} ms: {}", time.time_since_epoch() / 1ms, what));
}

// These are the promises of docs/cluster.md. One accelerator alone keeps a removal from its answer on.
Instant History::binding_from(const Removal& removal) const {
    Instant settled = removal.answered;
    for (const Incident& error : incidents) {
        if (error.end + aftermath < removal.begun || error.begin > settled + 1s) continue;
        if (error.forgets && error.begin >= removal.begun) return never;
        settled = std::max(settled, error.end + aftermath);
    }
    return accelerators == 1 ? removal.answered : settled;
}

std::string_view History::fault_in_freshness(const Seen& response) const {
    const Sent& original = sent[response.serial];
    const Resource& resource = resources[original.resource];
    if (original.request == response.request) return {};
    if (resource.policy >= Resource::Policy::no_store) return "it was for another client alone";
    if (original.time >= response.asked) return {};
    if (response.wanted_validation) return "the request said no-cache";
    if (response.asked - original.time < resource.lifetime()) return {};
    if (resource.policy != Resource::Policy::brief || response.cache_status.find("ttl=") == std::string::npos)
        return "it is stale";
    const bool is_excused = std::ranges::any_of(incidents, [&](const Incident& error) {
        return error.begin <= response.answered && response.asked <= error.end + aftermath;
    });
    return is_excused ? "" : "it is stale, and the origin can be reached";
}

void History::judge_reuse() {
    const auto report = [this](const Seen& response, std::string_view fault) {
        const Sent& original = sent[response.serial];
        complain(response.asked,
                 fmt::format("request {} for /{} got what was sent at {} ms ({}), but {}", response.request,
                             original.resource, original.time.time_since_epoch() / 1ms, response.cache_status,
                             fault));
    };
    for (const Seen& response : seen) {
        if (const std::string_view fault = fault_in_freshness(response); !fault.empty())
            report(response, fault);
    }
    for (const Removal& removal : removals) {
        const Instant binding = binding_from(removal);
        ++tally[binding == never ? "removals excused" : "removals checked"];
        for (const Seen& response : seen) {
            const Sent& original = sent[response.serial];
            if (response.asked > binding && original.time < removal.begun &&
                removal.resource.value_or(original.resource) == original.resource)
                report(response,
                       fmt::format("it was removed from {} to {} ms", removal.begun.time_since_epoch() / 1ms,
                                   removal.answered.time_since_epoch() / 1ms));
        }
    }
}

}  // namespace portico::simulation
