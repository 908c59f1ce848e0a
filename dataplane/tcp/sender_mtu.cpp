// How the sender's segments shrink for a narrow path, and grow again.
#include "dataplane/tcp/sender.hpp"

namespace portico::tcp {

bool Sender::reduce_mss(std::uint16_t mss, Instant now) {
    if (mss >= mss_) return false;
    shrink_segments(mss, MtuSearch(full_mss_, now + MtuSearch::rest));
    return true;
}

// A router may drop large packets without saying so (RFC 2923). The first size passes any common tunnel. An
// outage looks the same, so the former size is tried again as soon as the path works.
void Sender::suspect_black_hole(Instant now, Counters& counters) {
    const std::uint16_t smaller = unanswered_ >= 5 ? 524 : unanswered_ >= 3 ? 1200 : mss_;
    if (unacked_.size() <= smaller || smaller >= mss_) return;
    ++counters.mtu_black_holes;
    shrink_segments(smaller, MtuSearch(mtu_search_ ? mtu_search_->upper_bound() : mss_, now));
}

void Sender::shrink_segments(std::uint16_t mss, const MtuSearch& search) {
    mss_ = mss;
    mtu_search_ = std::make_unique<MtuSearch>(search);
    scoreboard_.mark_lost(in_flight());
}

Sender::MtuProbe Sender::plan_mtu_probe(Instant now) noexcept {
    restart_if_idle(now);
    const std::uint32_t size = mtu_search_->probe_size(now);
    // With segments behind it, a loss is noticed without a time-out.
    const std::uint32_t with_followers = size + 3U * mss_;
    const bool is_calm = phase_ == Phase::open && probe_ == Probe::none && pipe() == in_flight().size();
    if (size == 0 || !is_calm ||
        std::min<std::size_t>({unsent_.size(), window_, congestion_.window()}) < with_followers)
        return {};
    const bool fits = pipe() + size <= std::min(window_, congestion_.window());
    return {static_cast<std::uint16_t>(size), fits};
}

void Sender::settle_mtu_probe(Instant now) {
    const std::optional<Range> probe = mtu_search_->probe();
    if (!probe || unacked_from_ < probe->end) return;
    mss_ = static_cast<std::uint16_t>(probe->size());
    mtu_search_->on_arrival(mss_, full_mss_, now);
    if (mss_ == full_mss_) mtu_search_.reset();
}

bool Sender::has_lost_only_mtu_probe() const noexcept {
    if (!mtu_search_ || !mtu_search_->probe() || scoreboard_.lost_bytes() != mtu_search_->probe()->size())
        return false;
    return scoreboard_.first_lost().begin == mtu_search_->probe()->begin;
}

}  // namespace portico::tcp
