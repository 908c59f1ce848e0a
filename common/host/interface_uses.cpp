#include "portico/host/interface_uses.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <fstream>
#include <set>
#include <sstream>

#include "portico/base/text.hpp"
#include "portico/host/network.hpp"

namespace portico::host {
namespace {

struct Login {
    io::IpAddress client;
    io::IpAddress server;
};

std::string parent_of(const std::string& pid) {
    constexpr std::string_view name = "PPid:";
    std::ifstream status("/proc/" + pid + "/status");
    for (std::string line; std::getline(status, line);) {
        if (line.starts_with(name)) return std::string(trim(std::string_view(line).substr(name.size())));
    }
    return {};
}

// The variable is "CLIENT PORT SERVER PORT". sudo removes it, so it is looked for in every ancestor.
std::optional<Login> own_login() {
    constexpr std::string_view name = "SSH_CONNECTION=";
    const auto without_zone = [](const std::string& text) {
        return io::IpAddress::parse(text.substr(0, text.find('%')));
    };
    for (std::string pid = std::to_string(::getpid()); parse_unsigned(pid).value_or(0) != 0;
         pid = parent_of(pid)) {
        std::ifstream environment("/proc/" + pid + "/environ");
        for (std::string entry; std::getline(environment, entry, '\0');) {
            if (!entry.starts_with(name)) continue;
            std::array<std::string, 3> words;
            std::istringstream(entry.substr(name.size())) >> words[0] >> words[1] >> words[2];
            const auto client = without_zone(words[0]);
            const auto server = without_zone(words[2]);
            return client && server ? std::optional(Login{*client, *server}) : std::nullopt;
        }
    }
    return std::nullopt;
}

// As /proc/net/tcp writes one: 32-bit words in the machine's own order, then a colon and the port.
io::IpAddress address_in_table(std::string_view text) {
    io::IpAddress::Bytes bytes = io::IpAddress().bytes();
    const std::size_t words = std::min<std::size_t>(text.find(':') / 8, 4);
    for (std::size_t i = 0; i < words; ++i) {
        const auto word = static_cast<std::uint32_t>(parse_unsigned(text.substr(8 * i, 8), 16).value_or(0));
        std::memcpy(&bytes[16 - 4 * (words - i)], &word, sizeof word);
    }
    return io::IpAddress(bytes);
}

// A service has no login of its own, so it looks for everybody's on the usual port.
std::vector<Login> all_logins() {
    constexpr std::string_view ssh_port = ":0016";
    constexpr std::string_view established = "01";
    std::vector<Login> logins;
    if (const std::optional<Login> own = own_login()) logins.push_back(*own);
    for (const char* path : {"/proc/thread-self/net/tcp", "/proc/thread-self/net/tcp6"}) {
        std::ifstream table(path);
        for (std::string line; std::getline(table, line);) {
            std::array<std::string, 4> words;
            auto& [number, local, remote, state] = words;
            std::istringstream(line) >> number >> local >> remote >> state;
            if (local.ends_with(ssh_port) && state == established)
                logins.push_back({address_in_table(remote), address_in_table(local)});
        }
    }
    return logins;
}

class InterfaceSurvey {
  public:
    std::map<std::string, InterfaceUse> run() {
        for (const Link& link : links_) {
            if (link.master != 0) note(link.index, InterfaceUse::link);
            note(link.lower, InterfaceUse::link);
        }
        note_routes();
        note_addresses();
        return found_;
    }

  private:
    void note(int interface, InterfaceUse use) {
        const auto link = std::ranges::find(links_, interface, &Link::index);
        if (link == links_.end()) return;
        const auto [entry, is_new] = found_.emplace(link->name, use);
        if (!is_new && entry->second <= use) return;
        entry->second = use;
        note(link->lower, use);
        for (const Link& member : links_) {
            if (member.master == interface) note(member.index, use);
        }
    }

    void note_routes() {
        const std::vector<Route> all = routes();
        const auto is_main_default = [](const Route& route) {
            return route.is_in_main_table && route.to.prefix_length == 0;
        };
        for (const Route& route : all) {
            // Every interface that is up has these.
            if (Address{0, route.to.address}.is_link_local() || route.to.address.bytes()[0] == 0xff) continue;
            // A spare card may learn a default route from a router's advertisements, or by DHCP.
            const auto rank = [](const Route& each) {
                return std::pair(!each.to.address.is_v4(), each.metric);
            };
            const bool is_preferred =
                is_main_default(route) && std::ranges::none_of(all, [&](const Route& other) {
                    return is_main_default(other) && other.interface != route.interface &&
                           rank(other) <= rank(route);
                });
            note(route.interface, is_preferred                  ? InterfaceUse::default_route
                                  : route.to.prefix_length == 0 ? InterfaceUse::other_default_route
                                                                : InterfaceUse::route);
        }
    }

    void note_addresses() {
        const std::vector<Login> logins = all_logins();
        std::set<int> holders;
        for (const Address& own : addresses()) {
            if (own.is_reachable()) holders.insert(own.interface);
            if (std::ranges::count(logins, own.address, &Login::server) > 0)
                note(own.interface, InterfaceUse::login);
        }
        if (holders.size() == 1) note(*holders.begin(), InterfaceUse::only_address);
        for (const Login& login : logins) note(interface_towards(login.client), InterfaceUse::login);
    }

    std::vector<Link> links_ = links();
    std::map<std::string, InterfaceUse> found_;
};

}  // namespace

std::string_view describe(InterfaceUse use) {
    constexpr std::array texts{"carries your login",
                               "carries the default route",
                               "has the host's only address",
                               "carries the default route",
                               "carries routes",
                               "is part of a bond, bridge or VLAN"};
    return texts.at(static_cast<std::size_t>(use));
}

std::map<std::string, InterfaceUse> find_interface_uses() {
    return InterfaceSurvey().run();
}

}  // namespace portico::host
