#include "portico/proxy/compiled_config.hpp"

#include <fmt/core.h>

#include "portico/base/random.hpp"

namespace portico::proxy {

CompiledConfig::CompiledConfig(config::Settings given, Prepared ready)
    : Prepared(std::move(ready)), settings(std::move(given)) {
    if (!rules) rules = std::make_shared<rules::RuleSet>(settings);
    if (!trust) trust = std::make_shared<tls::Trust>(settings.upstream.ca_file);
    if (!identities) identities = std::make_shared<tls::Identities>(settings.tls.certificates);
    // One name for the life of the process, however often the settings are read again.
    static const std::string made_up =
        fmt::format("portico-{:08x}", static_cast<std::uint32_t>(random_u64()));
    if (settings.proxy.name.empty()) settings.proxy.name = made_up;
}

}  // namespace portico::proxy
