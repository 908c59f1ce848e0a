#include "portico/hints/feed.hpp"

#include <algorithm>

#include "message.hpp"

namespace portico::hints {

bool Feed::next(std::string& message) {
    const std::uint32_t words = publisher_->holdings_.shape().words();
    // A copy under way is finished first, or a busy node's last words might never be sent.
    const bool has_gap =
        publisher_->sequence_ - read_ > publisher_->log_.size() || rebuilds_seen_ != publisher_->rebuilds_;
    if (copies_ == 0 || (has_gap && copied_ == words)) {
        ++copies_;
        copied_ = 0;
        read_ = told_ = publisher_->sequence_;
        rebuilds_seen_ = publisher_->rebuilds_;
    }
    if (copied_ == words) return write_batch(message);
    write_copy_piece(message);
    return true;
}

void Feed::write_copy_piece(std::string& message) {
    const Holdings& holdings = publisher_->holdings_;
    const std::uint32_t end = std::min(holdings.shape().words(), copied_ + Message::max_entries);
    Message piece{MessageKind::copy_piece, ShapeCode::of(holdings.shape()), copied_, end, told_, told_};
    for (; copied_ < end; ++copied_) {
        if (holdings.words()[copied_] != 0) piece.words.push_back({copied_, holdings.words()[copied_]});
    }
    encode(piece, message);
    if (copied_ < holdings.shape().words()) return;
    publisher_->log({});
    after_copy_ = publisher_->sequence_;
}

bool Feed::write_batch(std::string& message) {
    Message batch{MessageKind::batch, ShapeCode::of(publisher_->holdings_.shape()), 0, 0, told_};
    while (read_ < publisher_->sequence_ && batch.updates.size() < Message::max_entries) {
        const auto& [update, origin] = publisher_->log_[read_++ % publisher_->log_.size()];
        const bool knows = subscriber_ != Subscriber::none && origin.subscriber == subscriber_ &&
                           origin.label >= after_copy_;
        if (update && !knows) batch.updates.push_back(*update);
    }
    if (batch.updates.empty() && told_ >= after_copy_) return false;
    batch.to = told_ = read_;
    updates_sent_ += batch.updates.size();
    encode(batch, message);
    return true;
}

}  // namespace portico::hints
