#include "control/cli/squid/access.hpp"

#include <algorithm>
#include <span>

namespace portico::cli::squid {
namespace {

// One line's conditions, sorted by what they are about.
struct Test {
    explicit Test(const std::vector<Condition>& conditions) {
        for (const Condition& condition : conditions) {
            // Those who get this far are asked for a password, whatever the line would have said.
            asks = condition.acl->kind == Acl::Kind::asks;
            if (asks) break;
            add(condition);
        }
    }

    void add(const Condition& condition) {
        const auto& [acl, negated] = condition;
        if (acl->kind == Acl::Kind::clients) {
            clients = negated ? without(clients, acl->networks) : common_to(clients, acl->networks);
        } else if (acl->kind == Acl::Kind::manager) {
            is_moot = is_moot || !negated;
        } else if (acl->kind == Acl::Kind::connect && !negated) {
            only_connect = true;
        } else {
            others.push_back(condition);
        }
    }

    bool is_for_everybody() const { return without(everywhere(), clients).empty(); }
    const Condition* find(Acl::Kind kind, std::optional<bool> negated = std::nullopt) const {
        const auto found = std::ranges::find_if(others, [&](const Condition& each) {
            return each.acl->kind == kind && negated.value_or(each.negated) == each.negated;
        });
        return found == others.end() ? nullptr : &*found;
    }

    Networks clients = everywhere();
    bool only_connect = false;
    bool is_moot = false;
    bool asks = false;
    std::vector<Condition> others;
};

// What the denials so far leave.
struct Limits {
    Networks clients = everywhere();
    // Unset: Squid allows all, and Portico its usual ones.
    std::optional<Ports> connect_ports;
    Networks denied_destinations;
    std::vector<config::Rule> rules;
    // Only these may be asked for.
    const Acl* hosts = nullptr;
    bool refuses_addresses = false;
};

class AccessTranslation {
  public:
    explicit AccessTranslation(config::Settings& settings) : settings_(settings) {}

    void take(Directive& line, const Test& test) {
        if (test.is_moot) return line.remark("Portico has no cache manager");
        if (test.asks)
            line.remark(
                "it may ask for a password, which Portico cannot, so whoever gets this far is refused");
        line.words[1] == "allow" && !test.asks ? allow(line, test) : deny(line, test);
    }

    void finish() {
        // A denial after the last permission changes nothing.
        for (const auto& [line, remark] : std::span(remarks_).first(remarks_in_force_)) line->remark(remark);
        settings_.access.clients = clients_;
        settings_.access.deny_destinations = in_force_.denied_destinations;
        if (const auto& ports = in_force_.connect_ports) {
            constexpr std::size_t most_listed = 256;
            settings_.access.connect_ports.clear();
            for (std::size_t port = 1; port < ports->size(); ++port) {
                if ((*ports)[port] && (ports->count() <= most_listed || port == 443))
                    settings_.access.connect_ports.push_back(static_cast<std::uint16_t>(port));
            }
        }
        settings_.rules = in_force_.rules;
        if (in_force_.refuses_addresses) {
            settings_.rules.push_back({.name = "Squid would judge an address by its name in DNS",
                                       .url_regex = R"(^https?://([0-9.]+|\[[^/]*\])(:[0-9]+)?/)",
                                       .action = config::RuleAction::deny});
        }
        if (in_force_.hosts == nullptr) return;
        settings_.rules.push_back({.name = "only these hosts",
                                   .hosts = in_force_.hosts->hosts,
                                   .action = config::RuleAction::allow});
        settings_.rules.push_back({.name = "no other host", .action = config::RuleAction::deny});
    }

  private:
    void allow(Directive& line, const Test& test) {
        const Condition* hosts = test.find(Acl::Kind::hosts, false);
        if (test.only_connect || test.others.size() > (hosts != nullptr ? 1 : 0))
            return line.remark("Portico allows only by client and by host, so this is left out");
        const Acl* only = hosts != nullptr ? hosts->acl : limits_.hosts;
        const auto differs = [&](const Acl* list) {
            return list != nullptr && only != nullptr && list != only;
        };
        if (differs(limits_.hosts) || differs(in_force_.hosts) ||
            (hosts != nullptr && !clients_.empty() && in_force_.hosts == nullptr))
            return line.remark("Portico has one list of hosts for all clients, so this is left out");
        if (in_force_.hosts != nullptr && only == nullptr) {
            line.remark("its clients are held to the hosts that an earlier line allows");
            only = in_force_.hosts;
        }
        const Networks added = without(common_to(test.clients, limits_.clients), clients_);
        if (added.empty()) {
            if (!without(test.clients, clients_).empty()) line.remark("earlier lines refuse its clients");
            return;
        }
        if (!clients_.empty() && in_force_.hosts != only)
            line.remark("the list of hosts holds for earlier lines' clients too");
        for (Directive* earlier : std::exchange(denials_, {})) {
            if (!clients_.empty()) earlier->remark("it holds for earlier lines' clients too");
        }
        clients_.insert(clients_.end(), added.begin(), added.end());
        in_force_ = limits_;
        in_force_.hosts = only;
        remarks_in_force_ = remarks_.size();
    }

    void deny(Directive& line, const Test& test) {
        if (common_to(test.clients, limits_.clients).empty()) return;
        const std::size_t conditions =
            test.others.size() + (test.only_connect ? 1 : 0) + (test.is_for_everybody() ? 0 : 1);
        if (const std::size_t used = deny_requests(line, test)) {
            denials_.push_back(&line);
            if (used < conditions)
                remarks_.emplace_back(&line, "some of its conditions are left out, so more is refused");
            return;
        }
        limits_.clients = without(limits_.clients, test.clients);
        if (!test.others.empty())
            line.remark("Portico cannot tell these requests, so no later line allows its clients anything");
    }

    // Gives the number of conditions that it went by.
    std::size_t deny_requests(Directive& line, const Test& test) {
        const Condition* port = test.find(Acl::Kind::ports);
        const Ports ports =
            port == nullptr ? Ports().set() : (port->negated ? ~port->acl->ports : port->acl->ports);
        const Condition* hosts = test.find(Acl::Kind::hosts, false);
        const Condition* urls = test.find(Acl::Kind::urls, false);
        if (test.only_connect && hosts == nullptr) {
            limits_.connect_ports = limits_.connect_ports.value_or(Ports().set()) & ~ports;
            return port != nullptr ? 2 : 1;
        }
        if (hosts != nullptr || urls != nullptr || port != nullptr) {
            add_rule(line, hosts, urls, urls == nullptr && port != nullptr ? &ports : nullptr);
            return (hosts != nullptr ? 1 : 0) + (urls != nullptr || port != nullptr ? 1 : 0);
        }
        if (const Condition* only = test.find(Acl::Kind::hosts, true);
            only != nullptr && limits_.hosts == nullptr) {
            limits_.hosts = only->acl;
            return 1;
        }
        if (const Condition* to = test.find(Acl::Kind::destinations)) {
            for (const io::Network& network :
                 to->negated ? without(everywhere(), to->acl->networks) : to->acl->networks)
                limits_.denied_destinations.push_back(network);
            return 1;
        }
        return 0;
    }

    void add_rule(Directive& line, const Condition* hosts, const Condition* urls, const Ports* ports) {
        config::Rule rule{.name = line.text, .source = line.place(), .action = config::RuleAction::deny};
        if (hosts != nullptr) {
            rule.hosts = hosts->acl->hosts;
            limits_.refuses_addresses = limits_.refuses_addresses || hosts->acl->looks_up_addresses;
        }
        if (ports != nullptr) rule.url_regex = regex_for(*ports);
        if (ports != nullptr && rule.url_regex.empty()) return;
        if (urls != nullptr) {
            rule.url_regex = urls->acl->regex;
            limits_.connect_ports = Ports();
            remarks_.emplace_back(&line,
                                  "Squid matches it against CONNECT's host:port too, which Portico does not, "
                                  "so CONNECT is off");
        }
        limits_.rules.push_back(rule);
    }

    config::Settings& settings_;
    Networks clients_;
    Limits limits_;
    // As they were at the last permission.
    Limits in_force_;
    std::vector<Directive*> denials_;
    std::vector<std::pair<Directive*, std::string>> remarks_;
    std::size_t remarks_in_force_ = 0;
};

}  // namespace

void carry_access(const std::vector<Directive*>& lines, const Acls& acls, config::Settings& settings) {
    AccessTranslation translation(settings);
    for (Directive* line : lines) {
        if (line->words.size() < 3 || (line->words[1] != "allow" && line->words[1] != "deny")) {
            line->remark("it needs allow or deny, and an ACL");
            continue;
        }
        translation.take(*line, Test(acls.conditions_of(*line)));
    }
    translation.finish();
}

}  // namespace portico::cli::squid
