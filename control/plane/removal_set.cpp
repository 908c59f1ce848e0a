#include "removal_set.hpp"

#include <utility>

#include "portico/proxy/key.hpp"

namespace portico::control {
namespace {

constexpr std::size_t entry_cost = 80;

}  // namespace

bool RemovalSet::covered_by_prefix(std::string_view prefix) const {
    return purges_.contains({proxy::Purge::Kind::prefix, std::string(prefix)});
}

void RemovalSet::add_key(std::string key) {
    if (covers_everything() || covered_by_prefix(proxy::origin_of_key(key))) return;
    const std::size_t cost = key.size() + entry_cost;
    if (keys_.insert(std::move(key)).second) key_bytes_ += cost;
    if (key_bytes_ <= max_bytes) return;

    key_bytes_ = 0;
    for (const std::string& each : std::exchange(keys_, {})) {
        add_purge({proxy::Purge::Kind::prefix, std::string(proxy::origin_of_key(each))});
    }
}

void RemovalSet::add_purge(PurgeSpec purge) {
    if (covers_everything()) return;
    const std::size_t cost = purge.second.size() + entry_cost;
    const bool is_pattern = purge.first == proxy::Purge::Kind::pattern;
    if (!purges_.insert(std::move(purge)).second) return;
    purge_bytes_ += cost;
    patterns_ += is_pattern ? 1 : 0;
    if (patterns_ > max_patterns || purge_bytes_ > max_bytes || covers_everything()) add_everything();
}

bool RemovalSet::needs_bans() const {
    return purges_.size() > max_scans || purges_.lower_bound({proxy::Purge::Kind::tag, ""}) != purges_.end();
}

void RemovalSet::add(const RemovalSet& other) {
    for (const PurgeSpec& purge : other.purges_) add_purge(purge);
    for (const std::string& key : other.keys_) add_key(key);
}

void RemovalSet::add_everything() {
    *this = {};
    purges_.emplace(proxy::Purge::Kind::prefix, "");
}

}  // namespace portico::control
