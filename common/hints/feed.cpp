#include "portico/hints/feed.hpp"

#include <algorithm>

#include "message.hpp"

namespace portico::hints {

bool Feed::next(std::string& message) {
    const std::size_t word_count = filter_->words_.size();
    // A copy under way is finished first, or a busy filter's last words might never be sent.
    const bool log_overrun = copied_ == word_count && filter_->sequence_ - reported_ > filter_->log_.size();
    if (copies_ == 0 || log_overrun) {
        ++copies_;
        copied_ = 0;
        reported_ = filter_->sequence_;
    }
    if (copied_ < word_count) {
        write_copy_piece(message);
    } else if (reported_ < filter_->sequence_) {
        write_batch(message);
    } else {
        return false;
    }
    return true;
}

void Feed::write_copy_piece(std::string& message) {
    const auto word_count = static_cast<std::uint32_t>(filter_->words_.size());
    const std::uint32_t end = std::min(word_count, copied_ + Message::max_words);
    Message piece{{MessageKind::copy_piece, word_count, copied_, end, reported_, reported_}};
    for (; copied_ < end; ++copied_) {
        if (filter_->words_[copied_] != 0) piece.words.push_back({copied_, filter_->words_[copied_]});
    }
    encode(piece, message);
}

void Feed::write_batch(std::string& message) {
    const auto word_count = static_cast<std::uint32_t>(filter_->words_.size());
    const Sequence to = std::min(filter_->sequence_, reported_ + Message::max_words);
    Message batch{{MessageKind::batch, word_count, 0, word_count, reported_, to}};
    for (; reported_ < to; ++reported_) {
        const std::uint32_t index = filter_->log_[reported_ % filter_->log_.size()];
        batch.words.push_back({index, filter_->words_[index]});
    }
    std::ranges::sort(batch.words, {}, &Word::index);
    batch.words.erase(std::unique(batch.words.begin(), batch.words.end()), batch.words.end());
    encode(batch, message);
}

}  // namespace portico::hints
