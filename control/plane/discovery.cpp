#include "discovery.hpp"

#include <algorithm>

#include "portico/base/log.hpp"
#include "portico/io/gather.hpp"

namespace portico::control {

void Discovery::follow(std::vector<config::Server> entries) {
    entries_ = std::move(entries);
    std::erase_if(findings_, [&](const auto& finding) {
        return std::none_of(entries_.begin(), entries_.end(),
                            [&](const config::Server& entry) { return entry.host == finding.first; });
    });
    for (const config::Server& entry : entries_) {
        Finding& finding = findings_[entry.host];
        if (const auto address = io::IpAddress::parse(entry.host)) finding = {{*address}, true};
    }
    fiber_.start(run());
}

Discovery::Addresses Discovery::addresses() const {
    Addresses all;
    for (const config::Server& entry : entries_) {
        for (const io::IpAddress& address : findings_.at(entry.host).addresses) {
            const io::Endpoint endpoint{address, entry.port};
            if (std::none_of(all.begin(), all.end(),
                             [&](const auto& each) { return each.first == endpoint; }))
                all.emplace_back(endpoint, entry);
        }
    }
    return all;
}

bool Discovery::complete() const {
    return std::all_of(findings_.begin(), findings_.end(),
                       [](const auto& each) { return each.second.ever_found; });
}

io::Task<> Discovery::run() {
    for (;;) {
        PoolVector<io::Task<bool>> lookups;
        for (const auto& [host, finding] : findings_) {
            if (!io::IpAddress::parse(host)) lookups.push_back(look_up(host));
        }
        const bool has_names = !lookups.empty();
        co_await io::gather(std::move(lookups));
        tried_ = true;
        changed_();
        if (!has_names) co_return;
        co_await io::sleep(period_);
    }
}

io::Task<bool> Discovery::look_up(std::string host) {
    const dns::Answer answer = co_await resolver_.resolve(host);
    Finding& finding = findings_.at(host);
    if (std::exchange(finding.failure, answer.failure) != answer.failure &&
        answer.failure != dns::Failure::none) {
        log::warning("{} in cluster.nodes {}", host,
                     answer.failure == dns::Failure::no_such_name ? "has no address" : "cannot be looked up");
    }
    // A resolver that is down says nothing about the nodes.
    if (answer.failure != dns::Failure::none && answer.failure != dns::Failure::no_such_name) co_return false;

    // A node with addresses of both families must not count twice.
    finding.addresses.clear();
    for (const io::IpAddress& address : answer.addresses) {
        if (address.is_v4() == answer.addresses.front().is_v4()) finding.addresses.push_back(address);
    }
    std::sort(finding.addresses.begin(), finding.addresses.end());
    finding.ever_found = finding.ever_found || !finding.addresses.empty();
    co_return true;
}

}  // namespace portico::control
