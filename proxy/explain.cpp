#include "proxy/explain.hpp"

namespace portico::proxy {
namespace {

std::vector<Explanation::Effect> effects_of(const rules::Decision& decision) {
    const std::initializer_list<std::pair<const char*, const config::Rule*>> all{
        {"action", decision.access},
        {"bypass", decision.bypass},
        {"ttl", decision.ttl},
        {"error_ttl", decision.error_ttl},
        {"heuristic", decision.heuristic},
        {"ignore", decision.ignore},
        {"ignore_client_directives", decision.ignore_client_directives},
        {"follow_redirects", decision.follow_redirects},
        {"origin", decision.origin},
        {"key_host", decision.key_host},
        {"key_query", decision.key_query}};
    std::vector<Explanation::Effect> effects;
    for (const auto& [key, rule] : all) {
        if (rule != nullptr) effects.push_back({key, rule->name, rule->source});
    }
    return effects;
}

Explanation::Way way_of(const rules::Decision& decision) {
    if (decision.denies()) return Explanation::Way::denied;
    if (decision.bypass != nullptr) return Explanation::Way::bypassed_by_rule;
    return decision.known_uncacheable ? Explanation::Way::known_uncacheable : Explanation::Way::cache;
}

Explanation::Object summary_of(const Record& record, const caching::Policy& policy, WallTime now) {
    return {.status = record.head.status,
            .length = record.length.value_or(0),
            .age = std::chrono::floor<caching::Seconds>(record.terms.age(now)),
            .lifetime = record.terms.lifetime(policy),
            .fresh = caching::judge_reuse(record.terms, {}, policy, now) == caching::Reuse::yes,
            .sliced = record.sliced(),
            .vary = std::string(record.head.fields.first(http::FieldId::vary))};
}

}  // namespace

void Explanation::merge(const Explanation& other) {
    in_ram = in_ram || other.in_ram;
    being_stored = being_stored || other.being_stored;
    if (!object) object = other.object;
    if (refusal == caching::Refusal::none)
        std::tie(refusal, refused_status) = std::pair(other.refusal, other.refused_status);
}

io::Task<Explanation> explain_url(Ref<ConfigSnapshot> snapshot, RecordCache& cache, HitForMiss& hit_for_miss,
                                  std::string text, Engine::Depth depth) {
    const http::Url url = http::Url::parse(text).value();
    const rules::Decision decision = snapshot->decide(url);
    const caching::Policy policy = snapshot->policy_for(decision);
    const OwnedKey key = snapshot->key_for(url, decision, cache.hasher());

    Explanation result;
    result.url = url.text();
    result.key = key.text;
    result.hash = key.hash;
    result.effects = effects_of(decision);
    result.way = way_of(decision);
    const HitForMiss::Reason reason = hit_for_miss.reason(key.hash);
    std::tie(result.refusal, result.refused_status) = std::pair(reason.refusal, reason.status);
    result.in_ram = cache.ram().find(key) != nullptr;
    result.being_stored = cache.pushes().find(key).value_or(nullptr) != nullptr;

    RecordRef record = cache.find(key);
    if (depth == Engine::Depth::with_tier) {
        result.presences = co_await cache.tier().locate(key);
        std::optional<Encoded> encoded;
        if (!record && cache.tier_may_hold(key)) encoded = co_await cache.tier().load(key);
        if (encoded) record = decode(key, std::move(*encoded), policy.gateway);
    }
    if (record) result.object = summary_of(*record, policy, io::Fiber::current().loop().wall_time());
    co_return result;
}

}  // namespace portico::proxy
