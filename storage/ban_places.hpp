// Where a log's bans lie, and so which of them are newer than a record.
#pragma once

#include <atomic>
#include <map>

#include "catalog.hpp"
#include "portico/base/read_write_lock.hpp"
#include "portico/storage/bans.hpp"

namespace portico::storage {

// A ban is a value with nothing but its key, so that the summaries hold all of it.
std::string ban_key(BanId id, std::string_view text);
inline bool is_ban_key(std::string_view key) {
    return key.starts_with(' ');
}
std::optional<std::pair<BanId, std::string_view>> parse_ban_key(std::string_view key);

// One thread changes it, and any may ask for a verdict.
class BanPlaces : Pinned {
  public:
    void set_judge(BanJudge* judge);
    // In the log's order.
    void add(BanId id, Position position);
    void remove(BanId id);

    // The end of what the bans up to this one cover.
    Position end_of(BanId last) const;
    // A verdict of read_meta holds only while the version is current: a sweep may end during the read.
    Verdict judge(std::string_view key, const io::Chain* meta, const Catalog::Version& version) const;
    void enforced(const Verdict& verdict) const { judge_->enforced(verdict.ban); }

  private:
    mutable ReadWriteLock mutex_;
    BanJudge* judge_ = nullptr;
    std::map<Position, BanId> by_position_;
    std::map<BanId, Position> by_id_;
    // Nothing from here on is older than a ban.
    std::atomic<Position> newest_ = 0;
};

}  // namespace portico::storage
