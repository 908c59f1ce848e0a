#include "portico/dns/service.hpp"

#include <unistd.h>

#include <algorithm>

#include "channel.hpp"
#include "file_watch.hpp"
#include "hosts_table.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/config/file.hpp"

namespace portico::dns {

// Shared with c-ares, which may answer after the look-up has given up.
struct Responses {
    std::optional<Records> ipv4;
    std::optional<Records> ipv6;
    io::Signal arrived;
};

namespace {

// Some servers never answer for AAAA, so IPv4 addresses wait only this long for the IPv6 ones. The reverse
// would not do: many machines cannot use IPv6 at all.
constexpr Duration ipv6_patience = 100ms;
// For answers from /etc/hosts, and for those of which one half failed.
constexpr Duration brief_ttl = 5s;

Records combine(const Responses& responses, Duration negative_ttl) {
    Records all;
    // One that says nothing about the name.
    Failure trouble = Failure::none;
    for (const auto* half : {&responses.ipv4, &responses.ipv6}) {
        const Failure failure = *half ? (*half)->answer.failure : Failure::timed_out;
        if (failure == Failure::none) {
            // The two searches may have ended in different domains, and so at different hosts.
            if (!all.answer.addresses.empty() && (*half)->full_name != all.full_name) continue;
            all.full_name = (*half)->full_name;
            std::ranges::copy((*half)->answer.addresses, std::back_inserter(all.answer.addresses));
            all.ttl = std::min(all.ttl, (*half)->ttl);
        } else if (failure != Failure::no_such_name && trouble == Failure::none) {
            trouble = failure;
        }
    }
    if (all.answer.addresses.empty()) {
        if (trouble != Failure::none) return {{{}, trouble}, Duration::zero()};
        return {{{}, Failure::no_such_name}, negative_ttl};
    }
    if (trouble != Failure::none) all.ttl = std::min(all.ttl, brief_ttl);
    return all;
}

std::shared_ptr<const HostsTable> read_hosts(const std::string& path) {
    constexpr std::size_t largest = 256 * config::mib;
    std::string text;
    try {
        if (::access(path.c_str(), F_OK) == 0)
            text = config::read_whole_file(path, "the hosts file", largest);
    } catch (const Error& error) {
        log::warning("{}", error.what());
    }
    config::remove_byte_order_mark(text);
    return std::make_shared<HostsTable>(text);
}

}  // namespace

bool Service::Handle::ask(std::string name, Reply reply) const {
    // Only the service runs its mailbox's jobs, so it is alive if this one runs.
    return mailbox_->post([service = service_, name = std::move(name), reply = std::move(reply)] {
        service->lookups_.spawn(service->look_up(name, reply));
    });
}

Service::Service(io::Loop& loop, const config::Dns& settings, const SystemFiles& files)
    : settings_(settings), mailbox_(std::make_shared<io::Mailbox>()), lookups_(loop) {
    FileWatch resolv_conf(files.resolv_conf);
    FileWatch hosts(files.hosts);
    hosts_ = read_hosts(files.hosts);
    channels_.push_back(std::make_shared<Channel>(settings, files.resolv_conf));
    watcher_.emplace("dns-files", files.period, [this, resolv_conf, hosts]() mutable {
        if (hosts.has_changed()) hand_over([this, table = read_hosts(hosts.path())] { hosts_ = table; });
        if (!resolv_conf.has_changed()) return;
        try {
            const auto channel = std::make_shared<Channel>(settings_, resolv_conf.path());
            hand_over([this, channel] { channels_.push_back(channel); });
            log::info("{} has changed, and is read again", resolv_conf.path());
        } catch (const Error& error) {
            log::warning("{} has changed, but its former contents stay in use: {}", resolv_conf.path(),
                         error.what());
        }
    });
}

void Service::hand_over(io::Mailbox::Job job) {
    if (!mailbox_->post(std::move(job)))
        log::warning("the DNS resolver is too busy to take a changed file: save it again");
}

Service::~Service() = default;

io::Task<> Service::look_up(std::string name, Reply reply) {
    Records result;
    result.answer.addresses = hosts_->find(name);
    if (!result.answer.addresses.empty()) {
        result.ttl = brief_ttl;
    } else if (channels_.back()->open_questions() >= 2 * max_lookups) {
        result = {{{}, Failure::overloaded}, Duration::zero()};
    } else {
        const auto responses = std::make_shared<Responses>();
        for (const Family family : {Family::ipv4, Family::ipv6}) {
            channels_.back()->ask(name, family, [responses, family](Records records) {
                (family == Family::ipv4 ? responses->ipv4 : responses->ipv6) = std::move(records);
                responses->arrived.notify();
            });
        }
        Instant deadline = io::now() + settings_.timeout;
        while (!(responses->ipv4 && responses->ipv6) && io::now() < deadline) {
            if (responses->ipv4 && responses->ipv4->answer.failure == Failure::none) {
                deadline = std::min(deadline, io::now() + ipv6_patience);
            }
            co_await responses->arrived.wait(deadline);
        }
        result = combine(*responses, settings_.negative_ttl);
    }
    reply(result.answer, std::min(result.ttl, settings_.max_ttl));
}

bool Service::poll() {
    bool any = mailbox_->poll();
    for (const auto& channel : channels_) any |= channel->poll();
    if (channels_.size() > 1 && channels_.front()->open_questions() == 0) channels_.erase(channels_.begin());
    return any;
}

Duration Service::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    Duration longest = mailbox_->prepare_to_sleep(descriptors);
    for (const auto& channel : channels_) longest = std::min(longest, channel->prepare_to_sleep(descriptors));
    return longest;
}

}  // namespace portico::dns
