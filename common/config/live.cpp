// The settings that a running program can change. docs/settings.md marks the same ones.
#include <algorithm>
#include <array>

#include "portico/config/load.hpp"

namespace portico::config {

bool is_live(std::string_view key) {
    constexpr std::array whole_sections{"access",   "access_log", "cache",     "handoff", "limits",  "log",
                                        "overload", "proxy",      "ram_cache", "rule",    "upstream"};
    constexpr std::array exceptions{"cache.slice_size", "proxy.listen", "proxy.origin",
                                    "ram_cache.replacement", "upstream.kernel_sockets"};
    constexpr std::array others{
        "cluster.nodes",       "cluster.placement",       "cluster.push_queue_size", "cluster.push_to",
        "hints.audit_every",   "hints.rebuild_threshold", "hints.registration",      "hints.update_count",
        "hints.update_period", "node.hot_hits",           "node.hot_objects",        "store.high_watermark",
        "store.low_watermark", "store.memory_cache",      "store.read_ahead",        "tls.certificates"};
    const auto has = [](const auto& list, std::string_view name) {
        return std::find(list.begin(), list.end(), name) != list.end();
    };
    return has(others, key) || (has(whole_sections, key.substr(0, key.find('.'))) && !has(exceptions, key));
}

}  // namespace portico::config
