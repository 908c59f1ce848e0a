#include "dataplane/net/coalescer.hpp"

namespace portico::net {

// Only the position and the push flag may differ, so that nothing of the second header is lost.
bool Coalescer::continues(const tcp::Segment& segment) const noexcept {
    const tcp::Header& first = held_->header;
    const tcp::Header& next = segment.header;
    return next.seq == held_->end() && (next.flags & ~tcp::flag::psh) == tcp::flag::ack &&
           next.ack == first.ack && next.window == first.window && next.timestamps == first.timestamps &&
           next.sack_count == 0 && segment.size() > 0 && segment.more.empty() && segment.flow == held_->flow;
}

void Coalescer::join(const tcp::Segment& segment) {
    ++joined_;
    pieces_.push_back(segment.payload);
    held_->more = {pieces_.data(), static_cast<std::uint32_t>(pieces_.size()),
                   held_->more.size + segment.size()};
    if (pieces_.size() == max_pieces) deliver_held();
}

void Coalescer::deliver_held() {
    tcp_.receive(*held_);
    held_.reset();
    pieces_.clear();
}

}  // namespace portico::net
