#include "notice_log.hpp"

#include <algorithm>

#include "portico/base/random.hpp"

namespace portico::wp {
namespace {

std::size_t cost_of(const NoticeLog::Entry& entry) {
    // The text's terminator, and the allocator's header and rounding.
    constexpr std::size_t overhead = 24;
    return sizeof entry + entry.notice.text.capacity() + overhead;
}

}  // namespace

NoticeLog::NoticeLog(io::Loop& loop) : loop_(loop), id_(random_u64() | 1) {}

std::uint64_t NoticeLog::post(cluster::AcceleratorId author, cluster::Notice notice) {
    entries_.push_back({author, loop_.now(), std::move(notice)});
    for (bytes_ += cost_of(entries_.back()); bytes_ > max_bytes; ++first_) {
        bytes_ -= cost_of(entries_.front());
        last_discarded_ = entries_.front().time;
        entries_.pop_front();
    }
    changed_.notify();
    return end() - 1;
}

std::uint64_t NoticeLog::resume_point(cluster::Bookmark bookmark, Instant start) const {
    if (bookmark.log_id == id_) return std::min(bookmark.next, end());
    if (last_discarded_ >= start) return 0;
    const auto newer = std::partition_point(entries_.begin(), entries_.end(),
                                            [start](const Entry& entry) { return entry.time < start; });
    return first_ + static_cast<std::uint64_t>(newer - entries_.begin());
}

}  // namespace portico::wp
