#include "portico/dns/service.hpp"

#include <unistd.h>

#include <algorithm>

#include "channel.hpp"
#include "file_watch.hpp"
#include "hosts_table.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/config/file.hpp"
#include "search_list.hpp"

namespace portico::dns {

// Shared with c-ares, which may answer after the look-up has given up.
struct Responses {
    std::optional<Records>& of(Family family) { return family == Family::ipv4 ? ipv4 : ipv6; }

    std::optional<Records> ipv4;
    std::optional<Records> ipv6;
    io::Signal arrived;
};

namespace {

// Some servers never answer for AAAA, so IPv4 addresses wait only this long for the IPv6 ones. The reverse
// would not do: many machines cannot use IPv6 at all.
constexpr Duration ipv6_timeout = 100ms;
// For answers from /etc/hosts, and for those of which one half failed.
constexpr Duration brief_ttl = 5s;

Records combine(const Responses& responses, Duration negative_ttl) {
    Records all;
    // One that says nothing about the name.
    Failure error = Failure::none;
    for (const auto* half : {&responses.ipv4, &responses.ipv6}) {
        const Failure failure = *half ? (*half)->answer.failure : Failure::timed_out;
        if (failure == Failure::none) {
            std::ranges::copy((*half)->answer.addresses, std::back_inserter(all.answer.addresses));
            all.ttl = std::min(all.ttl, (*half)->ttl);
        } else if (failure != Failure::no_such_name && error == Failure::none) {
            error = failure;
        }
    }
    if (all.answer.addresses.empty()) {
        if (error != Failure::none) return {{{}, error}, Duration::zero()};
        return {{{}, Failure::no_such_name}, negative_ttl};
    }
    if (error != Failure::none) all.ttl = std::min(all.ttl, brief_ttl);
    return all;
}

// Empty if it is not there. Throws Error.
std::string read_system_file(const std::string& path) {
    constexpr std::size_t largest = 256 * config::mib;
    if (::access(path.c_str(), F_OK) != 0) return {};
    std::string text = config::read_whole_file(path, "the file", largest);
    config::remove_byte_order_mark(text);
    return text;
}

// The program can do without either file.
std::string read_at_start(const std::string& path) {
    try {
        return read_system_file(path);
    } catch (const Error& error) {
        log::warning("{}", error.what());
        return {};
    }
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
    hosts_ = std::make_shared<HostsTable>(read_at_start(files.hosts));
    search_list_ = std::make_shared<SearchList>(read_at_start(files.resolv_conf));
    channels_.push_back(std::make_shared<Channel>(settings, files.resolv_conf));
    watcher_.emplace("dns-files", files.period, [this, resolv_conf, hosts]() mutable {
        hosts.follow([&] {
            hand_over([this, table = std::make_shared<HostsTable>(read_system_file(hosts.path()))] {
                hosts_ = table;
            });
        });
        resolv_conf.follow([&] {
            const auto list = std::make_shared<SearchList>(read_system_file(resolv_conf.path()));
            hand_over([this, list, channel = std::make_shared<Channel>(settings_, resolv_conf.path())] {
                search_list_ = list;
                channels_.push_back(channel);
            });
        });
    });
}

void Service::hand_over(io::Mailbox::Job job) {
    if (!mailbox_->post(std::move(job))) throw Error("the resolver is too busy");
}

Service::~Service() = default;

io::Task<Records> Service::ask_servers(std::string full_name, Instant deadline) {
    const auto responses = std::make_shared<Responses>();
    const auto ask = [&](Family family) {
        responses->of(family).reset();
        channels_.back()->ask(full_name, family, [responses, family](Records records) {
            responses->of(family) = std::move(records);
            responses->arrived.notify();
        });
    };
    ask(Family::ipv4);
    ask(Family::ipv6);
    while (io::now() < deadline) {
        // Newer versions of c-ares give up early on a server that is usually quick.
        for (const Family family : {Family::ipv4, Family::ipv6}) {
            const std::optional<Records>& half = responses->of(family);
            if (half && half->answer.failure == Failure::timed_out) ask(family);
        }
        if (responses->ipv4 && responses->ipv6) break;
        if (responses->ipv4 && responses->ipv4->answer.failure == Failure::none)
            deadline = std::min(deadline, io::now() + ipv6_timeout);
        co_await responses->arrived.wait(deadline);
    }
    co_return combine(*responses, settings_.negative_ttl);
}

io::Task<> Service::look_up(std::string name, Reply reply) {
    Records result;
    result.answer.addresses = hosts_->find(name);
    if (!result.answer.addresses.empty()) {
        result.ttl = brief_ttl;
    } else if (channels_.back()->open_questions() >= 2 * max_lookups) {
        result = {{{}, Failure::overloaded}, Duration::zero()};
    } else {
        const Instant deadline = io::now() + settings_.timeout;
        const std::vector<std::string> names = search_list_->full_names(name);
        for (const std::string& full_name : names) {
            result = co_await ask_servers(full_name, deadline);
            if (result.answer.failure != Failure::no_such_name) break;
        }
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
