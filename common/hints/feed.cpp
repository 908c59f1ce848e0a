#include "portico/hints/feed.hpp"

#include <algorithm>
#include <utility>

#include "message.hpp"

namespace portico::hints {

bool Feed::next(std::string& message) {
    const Shape& wanted =
        abilities_.sizes == Sizes::any ? publisher_->holdings_.shape() : publisher_->base_shape_;
    // A copy under way is finished first, or a busy node's last words might never be sent.
    const bool has_gap =
        publisher_->sequence_ - read_ > publisher_->log_.size() || rebuilds_seen_ != publisher_->rebuilds_;
    if (copies_ == 0 || wanted != shape_ || (has_gap && !is_copying())) {
        begin_copy(wanted);
    } else if (!is_copying()) {
        return write_batch(message);
    } else if (std::exchange(is_batch_due_, false) && !has_gap && write_batch(message)) {
        return true;
    }
    write_copy_piece(message);
    is_batch_due_ = abilities_.updates_during_copy;
    return true;
}

void Feed::begin_copy(const Shape& shape) noexcept {
    ++copies_;
    shape_ = shape;
    copied_ = 0;
    read_ = told_ = publisher_->sequence_;
    rebuilds_seen_ = publisher_->rebuilds_;
}

void Feed::write_copy_piece(std::string& message) {
    std::vector<std::uint64_t> words(std::min(shape_.words() - copied_, Message::max_entries));
    publisher_->holdings_.fold_words(shape_, copied_, words);
    Message piece{MessageKind::copy_piece, ShapeCode::of(shape_), copied_, 0, told_, told_};
    for (const std::uint64_t word : words) {
        if (word != 0) piece.words.push_back({copied_, word});
        ++copied_;
    }
    piece.end = copied_;
    encode(piece, message);
    if (is_copying()) return;
    publisher_->log({});
    after_copy_ = publisher_->sequence_;
}

bool Feed::write_batch(std::string& message) {
    Message batch{MessageKind::batch, ShapeCode::of(shape_), 0, 0, told_};
    while (read_ < publisher_->sequence_ && batch.updates.size() < Message::max_entries) {
        const auto& [update, origin] = publisher_->log_[read_++ % publisher_->log_.size()];
        const bool knows = subscriber_ != Subscriber::none && origin.subscriber == subscriber_ &&
                           origin.label >= after_copy_ && !is_copying();
        if (!update || knows) continue;
        if (const auto folded = publisher_->holdings_.fold_update(shape_, *update))
            batch.updates.push_back(*folded);
    }
    if (batch.updates.empty() && (told_ >= after_copy_ || is_copying())) return false;
    batch.to = told_ = read_;
    updates_sent_ += batch.updates.size();
    encode(batch, message);
    return true;
}

}  // namespace portico::hints
