#include "portico/service/reloader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <future>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/scoped.hpp"

namespace portico::service {
namespace {

bool list_same_hosts(const config::Settings& a, const config::Settings& b) {
    return std::ranges::equal(a.rules, b.rules, {}, &config::Rule::listed_hosts, &config::Rule::listed_hosts);
}

}  // namespace

Reloader::Snapshot Reloader::prepare(const Assignments& assignments, Result& result) const {
    const config::Settings wanted =
        assignments ? config::with_overrides(running_.given, *assignments) : deps_.launch.load_settings();
    const std::vector<config::Entry> before = config::entries(running_.given);
    const std::vector<config::Entry> after = config::entries(wanted);
    std::vector<std::string> reversals;
    for (std::size_t i = 0; i < after.size(); ++i) {
        const std::string& key = after[i].key;
        if (after[i].value == before[i].value && (key != "rule" || list_same_hosts(wanted, running_.given)))
            continue;
        const bool is_taken = config::is_live(key) && deps_.program.can_take(key, wanted);
        (is_taken ? result.applied : result.need_restart).push_back(key);
        if (!is_taken) reversals.push_back(key + '=' + before[i].value);
    }
    if (assignments && !reversals.empty()) {
        throw Error("{} can change only with a restart: edit the file of settings",
                    fmt::join(result.need_restart, ", "));
    }
    Snapshot next{config::with_overrides(wanted, reversals)};
    const auto changes = [&](std::string_view beginning) {
        return std::ranges::any_of(result.applied,
                                   [&](const std::string& key) { return key.starts_with(beginning); });
    };
    // A reload may find the same rules on other lines, and new certificates under the same names.
    proxy::Prepared ready = assignments ? proxy::Prepared(*running_.compiled) : proxy::Prepared();
    if (changes("rule") || changes("cache.builtin_rules")) ready.rules.reset();
    if (changes("upstream.ca_file")) ready.trust.reset();
    if (changes("tls.certificates")) ready.identities.reset();
    deps_.program.stand_in(ready);
    next.compiled = std::make_shared<proxy::CompiledConfig>(next.given, ready);
    if (changes("access_log.")) deps_.access_log.follow(next.given.access_log);
    return next;
}

io::Task<Reloader::Result> Reloader::change(Assignments assignments) {
    while (changes_under_way_ > 0) co_await changed_.wait();
    const ScopedCount turn(changes_under_way_);
    Result result;
    // Compiling many rules takes seconds, in which this thread has heartbeats to keep or clients to serve.
    std::future<Snapshot> preparing = std::async(std::launch::async, [&] {
        Snapshot snapshot;
        try {
            snapshot = prepare(assignments, result);
        } catch (const std::exception& error) {
            result.applied.clear();
            result.error = error.what();
            // Nobody wrote that option.
            constexpr std::string_view option = "--set: ";
            if (assignments && result.error.starts_with(option)) result.error.erase(0, option.size());
        }
        pool::trim();
        return snapshot;
    });
    while (preparing.wait_for(0s) != std::future_status::ready) co_await io::sleep(2ms);

    if (result.error.empty()) {
        running_ = preparing.get();
        log::set_level(running_.given.log.level);
        co_await deps_.program.reconfigure(running_.compiled);
        for (const std::string& key : result.applied) log::info("{} has changed", key);
        for (const std::string& key : result.need_restart)
            log::warning("the new value of {} needs a restart", key);
    }
    changed_.notify();
    co_return result;
}

void Reloader::reload_on_signal() {
    // One that has yet to begin will see this signal's file too.
    if (signalled_.size() < 2) signalled_.spawn(reload_and_log());
}

io::Task<> Reloader::reload_and_log() {
    const Result result = co_await reload();
    if (!result.error.empty()) log::error("the settings stay as they were: {}", result.error);
}

}  // namespace portico::service
