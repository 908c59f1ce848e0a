#include "control/cli/squid/freshness.hpp"

#include <algorithm>

#include "portico/base/text.hpp"

namespace portico::cli::squid {
namespace {

void take_option(config::Rule& rule, Directive& line, const std::string& option, bool may_set_ttl) {
    if (option == "override-expire" && may_set_ttl && rule.heuristic_default > 0s) {
        rule.ttl = rule.heuristic_default;
        line.remark("rule.ttl replaces the origin's lifetime also where that is longer");
    } else if (option == "ignore-reload") {
        rule.ignore_client_directives = true;
    } else if (option == "ignore-no-store" || option == "ignore-private") {
        if (!rule.ignore) rule.ignore.emplace();
        rule.ignore->push_back(option == "ignore-private" ? config::OriginDirective::is_private
                                                          : config::OriginDirective::no_store);
    } else {
        line.remark(option + (option == "override-expire" ? " is left out: see rule.ttl" : " is left out"));
    }
}

// refresh_pattern [-i] REGEX MIN PERCENT MAX [OPTION]...
std::optional<config::Rule> rule_for(Directive& line, bool may_set_ttl) {
    const std::vector<std::string>& words = line.words;
    const std::size_t at = words.size() > 1 && (words[1] == "-i" || words[1] == "+i") ? 2 : 1;
    if (words.size() < at + 4)
        return line.remark("it needs a pattern, a minimum, a percentage and a maximum"), std::nullopt;
    if (words[at].starts_with("^ftp") || words[at].starts_with("^gopher"))
        return line.remark("Portico speaks only HTTP"), std::nullopt;
    const auto regex = translate_regex(words[at], words[1] == "-i");
    const auto least = parse_unsigned(words[at + 1]);
    const auto percent = parse_unsigned(words[at + 2].substr(0, words[at + 2].find('%')));
    const auto most = parse_unsigned(words[at + 3]);
    if (!regex || !least || !percent || !most)
        return line.remark("Portico cannot read it as Squid does"), std::nullopt;
    if (*percent > 100) line.remark("the percentage is lowered to 100");

    // Squid's own limit.
    constexpr std::uint64_t minutes_in_a_year = 525'600;
    config::Rule rule{.name = line.text, .source = line.place(), .url_regex = words[at] == "." ? "" : *regex};
    rule.heuristic_percent = static_cast<std::uint32_t>(std::min<std::uint64_t>(*percent, 100));
    rule.heuristic_limit = std::chrono::minutes(std::min(*most, minutes_in_a_year));
    rule.heuristic_default = std::chrono::minutes(std::min(*least, minutes_in_a_year));
    for (std::size_t i = at + 4; i < words.size(); ++i) take_option(rule, line, words[i], may_set_ttl);
    return rule;
}

}  // namespace

// In Squid the first pattern decides everything. Here each effect has its own first rule, so a pattern must
// turn off the options of later ones; and a ttl, which cannot be turned off, must come before all without
// one.
void carry_refresh_patterns(const std::vector<Directive*>& lines, config::Settings& settings) {
    std::vector<config::Rule> rules;
    for (Directive* line : lines) {
        const std::optional<config::Rule> rule = rule_for(*line, rules.empty() || rules.back().ttl);
        if (!rule) continue;
        for (config::Rule& earlier : rules) {
            if (rule->ignore && !earlier.ignore) earlier.ignore.emplace();
            if (rule->ignore_client_directives && !earlier.ignore_client_directives)
                earlier.ignore_client_directives = false;
        }
        rules.push_back(*rule);
    }
    settings.rules.insert(settings.rules.end(), rules.begin(), rules.end());
}

void carry_cache_denials(const std::vector<Directive*>& lines, const Acls& acls, config::Settings& settings) {
    bool has_exception = false;
    for (Directive* line : lines) {
        const std::vector<Condition> conditions = acls.conditions_of(*line);
        const bool is_all = conditions.size() == 1 && line->words[2] == "all";
        if (is_all && line->words[1] == "allow") return;
        has_exception = has_exception || conditions.empty() || line->words[1] != "deny";
        const Acl* acl = conditions.size() == 1 && !conditions[0].negated ? conditions[0].acl : nullptr;
        if (has_exception || acl == nullptr || (!is_all && acl->kind < Acl::Kind::hosts)) {
            line->remark(R"(write it as a rule with action = "bypass")");
            continue;
        }
        settings.rules.push_back({.name = line->text,
                                  .source = line->place(),
                                  .hosts = acl->hosts,
                                  .url_regex = acl->regex,
                                  .action = config::RuleAction::bypass});
    }
}

}  // namespace portico::cli::squid
