// Purges that are in force, but have not yet been applied to all that was stored before them. Their numbers
// rise, and a record is subject to those from some number on.
#pragma once

#include <map>
#include <set>

#include "portico/base/time.hpp"
#include "portico/proxy/purge.hpp"

namespace portico::proxy {

class BanList {
  public:
    using Number = std::uint64_t;
    struct Ban {
        Number number = 0;
        PurgeRef purge;
        WallTime time;
    };

    // Each is tried in turn, where the other kinds are looked up.
    static constexpr std::size_t max_patterns = 256;

    explicit BanList(std::size_t max_bytes) : max_bytes_(max_bytes) {}

    bool has_room_for(const Purge& purge) const noexcept;
    bool is_half_full() const noexcept { return bytes_ > max_bytes_ / 2 || patterns_ > max_patterns / 2; }
    void add(Ban ban);
    void remove(Number number);
    const std::map<Number, Ban>& bans() const noexcept { return bans_; }

    // The oldest ban from `first` on that removes the record, or else the oldest that makes it stale. Without
    // a head, tags are left out.
    const Ban* find(std::string_view key, const http::Response* head, Number first) const;
    bool has_tags_from(Number first) const noexcept {
        return !tag_numbers_.empty() && *tag_numbers_.rbegin() >= first;
    }

  private:
    using Texts = std::set<std::pair<std::string_view, Number>>;
    struct Tables {
        Texts& of(Purge::Kind kind) {
            return kind == Purge::Kind::url ? urls : (kind == Purge::Kind::prefix ? prefixes : tags);
        }
        Number find(std::string_view url, std::span<const std::string_view> its_tags, Number first) const;

        Texts urls;
        Texts prefixes;
        Texts tags;
        std::map<Number, const Purge*> patterns;
    };

    std::size_t max_bytes_;
    std::size_t bytes_ = 0;
    std::size_t patterns_ = 0;
    std::map<Number, Ban> bans_;
    std::set<Number> tag_numbers_;
    Tables hard_;
    Tables soft_;
};

}  // namespace portico::proxy
