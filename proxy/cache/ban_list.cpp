#include "portico/proxy/ban_list.hpp"

#include <algorithm>

#include "portico/proxy/key.hpp"

namespace portico::proxy {
namespace {

using Number = BanList::Number;
using Texts = std::set<std::pair<std::string_view, Number>>;

constexpr Number none = UINT64_MAX;

std::size_t cost_of(const Purge& purge) {
    constexpr std::size_t nodes_and_purge = 384;
    return nodes_and_purge + purge.text().size();
}

Number oldest_equal(const Texts& texts, std::string_view text, Number first) {
    const auto found = texts.lower_bound({text, first});
    return found != texts.end() && found->first == text ? found->second : none;
}

// Any prefix of the URL is also a prefix of the last text that sorts before the URL, or is that text.
Number oldest_prefix(const Texts& texts, std::string_view url, Number first) {
    Number oldest = none;
    for (auto after = texts.upper_bound({url, none}); after != texts.begin();
         after = texts.upper_bound({url, none})) {
        const std::string_view text = std::prev(after)->first;
        auto shared = static_cast<std::size_t>(std::ranges::mismatch(text, url).in1 - text.begin());
        if (shared == text.size()) {
            oldest = std::min(oldest, oldest_equal(texts, text, first));
            if (shared-- == 0) break;
        }
        url = url.substr(0, shared);
    }
    return oldest;
}

}  // namespace

bool BanList::has_room_for(const Purge& purge) const noexcept {
    return bytes_ < max_bytes_ && (purge.kind() != Purge::Kind::pattern || patterns_ < max_patterns);
}

void BanList::add(Ban ban) {
    const Number number = ban.number;
    const auto [place, is_new] = bans_.emplace(number, std::move(ban));
    if (!is_new) return;
    const Purge& purge = *place->second.purge;
    Tables& tables = purge.options().soft ? soft_ : hard_;
    bytes_ += cost_of(purge);
    if (purge.kind() == Purge::Kind::tag) tag_numbers_.insert(number);
    if (purge.kind() == Purge::Kind::pattern) {
        ++patterns_;
        tables.patterns.emplace(number, &purge);
    } else {
        tables.of(purge.kind()).emplace(purge.text(), number);
    }
}

void BanList::remove(Number number) {
    const auto place = bans_.extract(number);
    if (!place) return;
    const Purge& purge = *place.mapped().purge;
    Tables& tables = purge.options().soft ? soft_ : hard_;
    bytes_ -= cost_of(purge);
    tag_numbers_.erase(number);
    patterns_ -= tables.patterns.erase(number);
    tables.of(purge.kind()).erase({purge.text(), number});
}

Number BanList::Tables::find(std::string_view url, std::span<const std::string_view> its_tags,
                             Number first) const {
    Number oldest = std::min(oldest_equal(urls, url, first), oldest_prefix(prefixes, url, first));
    for (const std::string_view tag : its_tags) oldest = std::min(oldest, oldest_equal(tags, tag, first));
    for (auto each = patterns.lower_bound(first); each != patterns.end() && each->first < oldest; ++each) {
        if (each->second->covers(url)) oldest = each->first;
    }
    return oldest;
}

const BanList::Ban* BanList::find(std::string_view key, const http::Response* head, Number first) const {
    const std::string_view url = url_of_key(key);
    const auto tags =
        head != nullptr && has_tags_from(first) ? tags_in(head->fields) : PoolVector<std::string_view>();
    Number number = hard_.find(url, tags, first);
    // A slice has no lifetime of its own.
    if (number == none && !is_slice_key(key)) number = soft_.find(url, tags, first);
    return number == none ? nullptr : &bans_.at(number);
}

}  // namespace portico::proxy
