// Squid's named conditions, as far as Portico can tell them.
#pragma once

#include <bitset>
#include <map>

#include "control/cli/squid/conf.hpp"
#include "control/cli/squid/networks.hpp"

namespace portico::cli::squid {

using Ports = std::bitset<65536>;

struct Acl {
    // `asks` may end the whole search, with a request for a password. `manager` matches nothing in Portico.
    enum class Kind : std::uint8_t {
        unknown,
        asks,
        manager,
        connect,
        clients,
        destinations,
        ports,
        hosts,
        urls
    };

    Kind kind = Kind::unknown;
    Networks networks;
    Ports ports;
    std::vector<std::string> hosts;
    // Squid would also try the name that DNS has for an address in a URL.
    bool looks_up_addresses = false;
    // In the syntax of rule.url_regex.
    std::string regex;
};

struct Condition {
    const Acl* acl;
    bool negated;
};

class Acls {
  public:
    // With those that Squid has built in.
    Acls();

    void define(Directive& directive);
    // Those of `http_access` or `cache`, after the verb.
    std::vector<Condition> conditions_of(const Directive& directive) const;

  private:
    std::map<std::string, Acl> by_name_;
    Acl undefined_{Acl::Kind::asks};
};

// Nothing if Hyperscan would read it otherwise than Squid does, or not at all.
std::optional<std::string> translate_regex(const std::string& posix, bool ignore_case);
// For the URLs that have one of these ports, of which there must be some.
std::string regex_for(const Ports& ports);

}  // namespace portico::cli::squid
