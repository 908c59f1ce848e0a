#include "verdict.hpp"

#include <array>

namespace portico::proxy {

std::string_view name_of(Outcome outcome) {
    constexpr std::array<std::string_view, outcome_count> names{
        "hit_ram",   "hit_splice", "hit_handoff", "hit_disk", "revalidated",
        "collapsed", "miss",       "pass",        "tunnel",   "error"};
    return names[static_cast<std::size_t>(outcome)];
}

Verdict Verdict::hit(Source source) {
    if (source == Source::ram) return {.outcome = Outcome::hit_ram, .detail = "ram"};
    if (source == Source::splice) return {.outcome = Outcome::hit_splice, .detail = "splice"};
    return {.outcome = Outcome::hit_disk, .detail = "disk"};
}

Verdict with_staleness(Verdict verdict, const caching::Terms& terms, const caching::Policy& policy,
                       WallTime now) {
    const caching::Age excess = terms.age(now) - terms.lifetime(policy);
    if (excess >= caching::Age(0))
        verdict.staleness = std::chrono::floor<caching::Seconds>(excess).count() + 1;
    return verdict;
}

void write_cache_status(http::HeadWriter& head, const Verdict& verdict, unsigned status) {
    static constexpr std::array<std::string_view, 8> reasons{"hit",        "fwd=uri-miss", "fwd=vary-miss",
                                                             "fwd=stale",  "fwd=request",  "fwd=partial",
                                                             "fwd=method", "fwd=bypass"};
    head.text("Cache-Status: portico; ", reasons[static_cast<std::size_t>(verdict.forward)]);
    if (verdict.origin_status != 0 && verdict.origin_status != status)
        head.text("; fwd-status=", verdict.origin_status);
    if (verdict.stored) head.text("; stored");
    if (verdict.outcome == Outcome::collapsed) head.text("; collapsed");
    if (!verdict.detail.empty()) head.text("; detail=", verdict.detail);
    if (verdict.staleness) head.text("; ttl=-", *verdict.staleness);
    head.text("\r\n");
}

}  // namespace portico::proxy
