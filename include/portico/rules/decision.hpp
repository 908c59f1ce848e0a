#pragma once

#include "portico/config/settings.hpp"

namespace portico::rules {

// For each effect, the first matching rule that sets it, or null. The rules belong to the RuleSet.
struct Decision {
    // Allows or denies. A bypass is an effect of its own, so that it cannot let a request in.
    const config::Rule* access = nullptr;
    const config::Rule* bypass = nullptr;
    const config::Rule* ttl = nullptr;
    const config::Rule* error_ttl = nullptr;
    const config::Rule* heuristic = nullptr;
    const config::Rule* ignore = nullptr;
    const config::Rule* ignore_client_directives = nullptr;
    const config::Rule* follow_redirects = nullptr;
    const config::Rule* origin = nullptr;
    const config::Rule* key_host = nullptr;
    // Sets key_keep_query or key_drop_query.
    const config::Rule* key_query = nullptr;
    // A built-in pattern matched, and no rule with a ttl did.
    bool known_uncacheable = false;

    bool denies() const noexcept { return access != nullptr && access->action == config::RuleAction::deny; }
    friend bool operator==(const Decision&, const Decision&) = default;
};

}  // namespace portico::rules
