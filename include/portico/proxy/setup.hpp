// Settings made ready for use. Immutable, so threads may share it.
#pragma once

#include <memory>

#include "portico/config/settings.hpp"
#include "portico/rules/rule_set.hpp"

namespace portico::proxy {

struct Setup {
    // Compiles the rules unless they are given, and makes up proxy.name if it is empty. Throws Error.
    explicit Setup(config::Settings given, std::shared_ptr<const rules::RuleSet> compiled = nullptr);

    config::Settings settings;
    std::shared_ptr<const rules::RuleSet> rules;
};

}  // namespace portico::proxy
