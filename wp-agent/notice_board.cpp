#include "notice_board.hpp"

#include <algorithm>

#include "portico/base/random.hpp"

namespace portico::wp {
namespace {

std::size_t cost_of(const NoticeBoard::Posting& posting) {
    return sizeof posting + posting.notice.text.size();
}

}  // namespace

NoticeBoard::NoticeBoard(io::Loop& loop) : loop_(loop), id_(random_u64() | 1) {}

std::uint64_t NoticeBoard::post(cluster::AcceleratorId author, cluster::Notice notice) {
    postings_.push_back({author, loop_.now(), std::move(notice)});
    for (bytes_ += cost_of(postings_.back()); bytes_ > max_bytes; ++first_) {
        bytes_ -= cost_of(postings_.front());
        last_discarded_ = postings_.front().time;
        postings_.pop_front();
    }
    changed_.notify();
    return end() - 1;
}

std::uint64_t NoticeBoard::resume_point(cluster::Bookmark bookmark, Instant start) const {
    if (bookmark.board == id_) return std::min(bookmark.next, end());
    if (last_discarded_ >= start) return 0;
    const auto newer = std::partition_point(postings_.begin(), postings_.end(),
                                            [start](const Posting& posting) { return posting.time < start; });
    return first_ + static_cast<std::uint64_t>(newer - postings_.begin());
}

}  // namespace portico::wp
