#include "portico/service/reloader.hpp"

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico::service {

Reloader::Result Reloader::reload() {
    const config::Settings settings = launch_.load_settings();
    const std::vector<config::Entry> wanted = config::entries(settings);
    Result result;
    for (std::size_t i = 0; i < wanted.size(); ++i) {
        const std::string& key = wanted[i].key;
        if (wanted[i].value == running_[i].value) continue;
        if (program_.adopt(key, settings)) {
            running_[i] = wanted[i];
            result.applied.push_back(key);
            log::info("{} has changed", key);
        } else {
            result.need_restart.push_back(key);
            log::warning("the new value of {} needs a restart", key);
        }
    }
    return result;
}

void Reloader::reload_on_signal() {
    try {
        reload();
    } catch (const Error& error) {
        log::error("the settings stay as they were: {}", error.what());
    }
}

}  // namespace portico::service
