#include <fmt/format.h>

#include <algorithm>

#include "admin_handlers.hpp"
#include "portico/http/url.hpp"

namespace portico::service {
namespace {

struct Finding {
    std::string_view verdict;
    std::string reason;
};

Finding finding_of_object(const proxy::Explanation::Object& object) {
    const std::string_view variants =
        object.vary.empty() ? "" : "; a request for another variant may still miss";
    if (object.fresh)
        return {"hit", fmt::format("it is stored, and fresh for {} s more{}",
                                   (object.lifetime - object.age).count(), variants)};
    return {"stale", object.age < object.lifetime
                         ? "it is stored, but the origin wants each use validated"
                         : "it is stored, but no longer fresh, so the origin will be asked"};
}

Finding finding_of(const proxy::Explanation& facts) {
    using Way = proxy::Explanation::Way;
    if (facts.way == Way::denied) return {"denied", "a rule denies it"};
    if (facts.way == Way::bypassed_by_rule) return {"bypass", "a rule has it bypass the cache"};
    if (facts.way == Way::known_uncacheable)
        return {"bypass", "it matches a built-in pattern of uncacheable URLs, which rule.ttl overrides"};
    if (facts.object) return finding_of_object(*facts.object);
    if (std::ranges::any_of(facts.presences, &proxy::Presence::present))
        return {"miss", "a node has it, but no hint says so yet"};
    if (facts.refusal != caching::Refusal::none) {
        return {"miss", fmt::format("its last response, a {}, was not stored: {}", facts.refused_status,
                                    describe(facts.refusal))};
    }
    return {"miss", "it is not stored: it has not been asked for lately, or was evicted or purged"};
}

AdminReply explanation_reply(const proxy::Explanation& facts) {
    const Finding finding = finding_of(facts);
    Json reply{{"url", facts.url},         {"verdict", finding.verdict},
               {"reason", finding.reason}, {"rules", Json::array()},
               {"key", facts.key},         {"hash", fmt::format("{:016x}", facts.hash.value)},
               {"hinted", Json::array()},  {"places", Json::array()},
               {"object", nullptr},        {"refusal", nullptr}};
    for (const auto& [key, name, source] : facts.effects)
        reply["rules"].push_back({{"effect", key}, {"name", name}, {"source", source}});
    if (facts.in_ram) reply["places"].push_back("ram");
    if (facts.being_stored) reply["places"].push_back("push queue");
    for (const proxy::Presence& presence : facts.presences) {
        if (presence.hinted && presence.node) reply["hinted"].push_back(presence.node->to_string());
        if (presence.present) reply["places"].push_back(presence.node ? presence.node->to_string() : "store");
    }
    if (const auto& object = facts.object) {
        reply["object"] = {{"status", object->status},   {"length", object->length},
                           {"age", object->age.count()}, {"lifetime", object->lifetime.count()},
                           {"sliced", object->sliced},   {"vary", object->vary}};
    }
    if (facts.refusal != caching::Refusal::none) reply["refusal"] = name_of(facts.refusal);
    return json_reply(reply);
}

std::optional<std::string> url_to_explain(const std::string& body) {
    const Json request = Json::parse(body, nullptr, false);
    if (!request.contains("url") || request.size() != 1 || !request["url"].is_string()) return std::nullopt;
    return request["url"].get<std::string>();
}

}  // namespace

io::Task<AdminReply> post_explain(AdminContext& context, std::string body) {
    const std::optional<std::string> url = url_to_explain(body);
    if (!url) co_return error_reply(400, R"(give a URL, as in {"url": "http://example.com/a"})");
    if (!http::Url::parse(*url))
        co_return error_reply(400,
                              fmt::format("'{}' is not an http:// or https:// URL", http::redacted(*url)));
    const std::optional<proxy::Explanation> facts = co_await context.program.explain(*url);
    co_return facts ? explanation_reply(*facts)
                    : error_reply(409, "a node does not look at URLs: ask an accelerator");
}

}  // namespace portico::service
