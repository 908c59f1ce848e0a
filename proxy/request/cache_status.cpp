#include "proxy/request/cache_status.hpp"

#include <array>

namespace portico::proxy {

std::string_view name_of(Outcome outcome) {
    constexpr std::array<std::string_view, outcome_count> names{
        "hit_ram",   "hit_splice", "hit_handoff", "hit_disk", "revalidated",
        "collapsed", "miss",       "pass",        "tunnel",   "error"};
    return names[static_cast<std::size_t>(outcome)];
}

CacheStatus CacheStatus::hit(Source source) {
    if (source == Source::ram) return {.outcome = Outcome::hit_ram, .detail = "ram"};
    if (source == Source::splice) return {.outcome = Outcome::hit_splice, .detail = "splice"};
    return {.outcome = Outcome::hit_disk, .detail = "disk"};
}

CacheStatus with_staleness(CacheStatus cache_status, const caching::Terms& terms,
                           const caching::Policy& policy, WallTime now) {
    const caching::Age excess = terms.age(now) - terms.lifetime(policy);
    if (excess >= caching::Age(0))
        cache_status.staleness = std::chrono::floor<caching::Seconds>(excess).count() + 1;
    return cache_status;
}

void add_cache_status(http::OutgoingFields& fields, const CacheStatus& cache_status, unsigned status) {
    static constexpr std::array<std::string_view, 8> reasons{"hit",        "fwd=uri-miss", "fwd=vary-miss",
                                                             "fwd=stale",  "fwd=request",  "fwd=partial",
                                                             "fwd=method", "fwd=bypass"};
    fields.begin_field("Cache-Status");
    fields.append("portico; ", reasons[static_cast<std::size_t>(cache_status.forward)]);
    if (cache_status.origin_status != 0 && cache_status.origin_status != status)
        fields.append("; fwd-status=", cache_status.origin_status);
    if (cache_status.stored) fields.append("; stored");
    if (cache_status.outcome == Outcome::collapsed) fields.append("; collapsed");
    if (!cache_status.detail.empty()) fields.append("; detail=", cache_status.detail);
    if (cache_status.staleness) fields.append("; ttl=-", *cache_status.staleness);
    fields.end_field();
}

}  // namespace portico::proxy
