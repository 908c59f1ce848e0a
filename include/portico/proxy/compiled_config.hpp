// Settings made ready for use. Immutable, so threads may share it.
#pragma once

#include <memory>

#include "portico/config/settings.hpp"
#include "portico/rules/rule_set.hpp"
#include "portico/tls/context.hpp"

namespace portico::proxy {

// What takes time or files to make.
struct Prepared {
    std::shared_ptr<const rules::RuleSet> rules;
    std::shared_ptr<const tls::Trust> trust;
    std::shared_ptr<const tls::Identities> identities;
};

struct CompiledConfig : Prepared {
    // Makes what is not `ready`, and proxy.name if it is empty. Throws Error.
    explicit CompiledConfig(config::Settings given, Prepared ready = {});

    config::Settings settings;
};

}  // namespace portico::proxy
