// What rules are compiled into. Every different host, prefix and regular expression is one Hyperscan pattern,
// however many rules use it. Hosts and prefixes are plain strings, which compile far faster than anchored
// expressions; the matcher checks where in the URL they were found.
#pragma once

#include <hs.h>

#include <cstdint>
#include <memory>
#include <vector>

#include "portico/config/settings.hpp"
#include "portico/rules/decision.hpp"

namespace portico::rules {

using PatternId = std::uint32_t;
using RuleIndex = std::uint32_t;

struct Pattern {
    enum class Kind : std::uint8_t { host, path_prefix, regex, known_uncacheable };

    Kind kind;
    // Of a path prefix.
    std::size_t length;
    // The rules to try when it is found. A rule is listed only under its least shared condition, so a prefix
    // that thousands of hosts' rules have in common does not make the matcher try them all.
    std::vector<RuleIndex> candidates;
};

// Met if any of these is found. Sorted.
using Condition = std::vector<PatternId>;

struct Program {
    std::vector<config::Rule> rules;
    // For each rule.
    std::vector<std::vector<Condition>> conditions;
    std::vector<Pattern> patterns;
    // From the rules that have no condition.
    Decision unconditional;
    // Null if there is no pattern.
    std::unique_ptr<hs_database_t, decltype(&hs_free_database)> database{nullptr, hs_free_database};
};

// Gives `rule` each effect that it sets and no earlier rule has. All must be members of one Program::rules.
void add_effects(Decision& decision, const config::Rule& rule) noexcept;

}  // namespace portico::rules
