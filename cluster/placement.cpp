#include "portico/cluster/placement.hpp"

#include <algorithm>

namespace portico::cluster {

void Placer::describe(hints::NodeIndex node, std::uint64_t capacity, unsigned busy_percent) noexcept {
    // Up to half busy, a node has all the time that it needs.
    const double spare = std::clamp((100.0 - busy_percent) / 50, 0.05, 1.0);
    accounts_[node].weight = static_cast<double>(std::max<std::uint64_t>(capacity, 1)) * spare;
}

hints::NodeIndex Placer::choose(hints::NodeSet among) noexcept {
    if (policy_ == config::Placement::round_robin) {
        const hints::NodeSet later = among & hints::NodeSet(~std::uint64_t{1} << last_);
        return last_ = (later.empty() ? among : later).first();
    }
    for (last_ = among.first(); !among.empty(); among.erase(among.first())) {
        // A node that has been away does not get to make up for it.
        Account& account = accounts_[among.first()];
        account.clock = std::max(account.clock, present_);
        if (account.clock < accounts_[last_].clock) last_ = among.first();
    }
    present_ = accounts_[last_].clock;
    return last_;
}

void Placer::charge(hints::NodeIndex node, std::size_t backlog) noexcept {
    constexpr std::size_t backlog_that_doubles_cost = 64;
    const std::size_t penalty = backlog / backlog_that_doubles_cost + 1;
    Account& account = accounts_[node];
    account.clock += static_cast<double>(penalty) / account.weight;
}

}  // namespace portico::cluster
