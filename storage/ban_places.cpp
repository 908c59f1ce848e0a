#include "ban_places.hpp"

#include <fmt/format.h>

#include <mutex>

#include "portico/base/text.hpp"

namespace portico::storage {
namespace {

constexpr std::string_view ban_prefix = " ban ";

}  // namespace

std::string ban_key(BanId id, std::string_view text) {
    return fmt::format("{}{} {}", ban_prefix, static_cast<std::uint64_t>(id), text);
}

std::optional<std::pair<BanId, std::string_view>> parse_ban_key(std::string_view key) {
    if (!key.starts_with(ban_prefix)) return std::nullopt;
    key.remove_prefix(ban_prefix.size());
    const std::size_t space = key.find(' ');
    const auto id = parse_unsigned(key.substr(0, space));
    if (!id || space == std::string_view::npos) return std::nullopt;
    return std::pair(BanId(*id), key.substr(space + 1));
}

void BanPlaces::set_judge(BanJudge* judge) {
    const std::unique_lock lock(mutex_);
    judge_ = judge;
}

void BanPlaces::add(BanId id, Position position) {
    const std::unique_lock lock(mutex_);
    by_position_.emplace(position, id);
    by_id_.emplace(id, position);
    newest_ = by_position_.rbegin()->first;
}

void BanPlaces::remove(BanId id) {
    const std::unique_lock lock(mutex_);
    if (const auto place = by_id_.extract(id)) by_position_.erase(place.mapped());
    newest_ = by_position_.empty() ? 0 : by_position_.rbegin()->first;
}

Position BanPlaces::end_of(BanId last) const {
    const auto after = by_id_.upper_bound(last);
    return after == by_id_.begin() ? 0 : std::prev(after)->second;
}

Verdict BanPlaces::judge(std::string_view key, const io::Chain* meta, const Catalog::Version& version) const {
    // A new meta part was judged together with the value when it was written.
    const Position position = version.meta.value_or(version.value).position;
    if (position >= newest_) return {};
    const std::shared_lock lock(mutex_);
    const auto first = by_position_.upper_bound(position);
    if (first == by_position_.end() || judge_ == nullptr) return {};
    return judge_->judge(key, meta, first->second);
}

}  // namespace portico::storage
