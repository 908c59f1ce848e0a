#include "owed_removals.hpp"

#include "portico/proxy/key.hpp"

namespace portico::control {
namespace {

constexpr std::string_view every_url = "http://";

}  // namespace

bool OwedRemovals::covered_by_prefix(std::string_view prefix) const {
    return purges_.contains({proxy::Purge::Kind::prefix, std::string(prefix)});
}

void OwedRemovals::add_key(std::string key) {
    constexpr std::size_t entry_cost = 80;
    if (covered_by_prefix(every_url) || covered_by_prefix(proxy::origin_of_key(key))) return;
    const std::size_t cost = key.size() + entry_cost;
    if (keys_.insert(std::move(key)).second) key_bytes_ += cost;
    if (key_bytes_ <= max_key_bytes) return;

    key_bytes_ = 0;
    for (const std::string& each : std::exchange(keys_, {})) {
        add_purge({proxy::Purge::Kind::prefix, std::string(proxy::origin_of_key(each))});
    }
}

void OwedRemovals::add_purge(PurgeSpec purge) {
    if (covered_by_prefix(every_url)) return;
    purges_.insert(std::move(purge));
    if (purges_.size() > max_purges) purges_ = {{proxy::Purge::Kind::prefix, std::string(every_url)}};
}

void OwedRemovals::add(const OwedRemovals& other) {
    for (const PurgeSpec& purge : other.purges_) add_purge(purge);
    for (const std::string& key : other.keys_) add_key(key);
}

}  // namespace portico::control
