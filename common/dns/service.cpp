#include "portico/dns/service.hpp"

#include <algorithm>

#include "channel.hpp"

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

}  // namespace

bool Service::Handle::ask(std::string name, Reply reply) const {
    // Only the service runs its mailbox's jobs, so it is alive if this one runs.
    return mailbox_->post([service = service_, name = std::move(name), reply = std::move(reply)] {
        service->lookups_.spawn(service->look_up(name, reply));
    });
}

Service::Service(io::Loop& loop, const config::Dns& settings, const std::string& resolv_conf)
    : settings_(settings),
      mailbox_(std::make_shared<io::Mailbox>()),
      channel_(std::make_unique<Channel>(settings, resolv_conf)),
      lookups_(loop) {}

Service::~Service() = default;

io::Task<> Service::look_up(std::string name, Reply reply) {
    Records result;
    result.answer.addresses = channel_->find_in_hosts_file(name);
    if (!result.answer.addresses.empty()) {
        result.ttl = brief_ttl;
    } else if (channel_->open_questions() >= 2 * max_lookups) {
        result = {{{}, Failure::overloaded}, Duration::zero()};
    } else {
        const auto responses = std::make_shared<Responses>();
        for (const Family family : {Family::ipv4, Family::ipv6}) {
            channel_->ask(name, family, [responses, family](Records records) {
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
    const bool asked = mailbox_->poll();
    return channel_->poll() || asked;
}

Duration Service::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    return std::min(mailbox_->prepare_to_sleep(descriptors), channel_->prepare_to_sleep(descriptors));
}

}  // namespace portico::dns
