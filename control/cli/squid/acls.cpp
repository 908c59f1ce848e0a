#include "control/cli/squid/acls.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/host_list.hpp"
#include "portico/rules/regex.hpp"

namespace portico::cli::squid {
namespace {

Acl::Kind kind_called(const std::string& type) {
    using enum Acl::Kind;
    const std::map<std::string, Acl::Kind> known{{"src", clients},    {"dst", destinations},
                                                 {"port", ports},     {"dstdomain", hosts},
                                                 {"url_regex", urls}, {"method", connect}};
    if (known.contains(type)) return known.at(type);
    // Any type that is not known to be a plain test may be, or may contain, a request for a password.
    const std::string plain =
        " arp browser dstdom_regex eui64 localip localport maxconn myportname proto referer_regex req_header"
        " req_mime_type srcdom_regex srcdomain time urlpath_regex ";
    return plain.find(' ' + type + ' ') != std::string::npos ? unknown : asks;
}

std::vector<std::string> values_of(const Directive& directive) {
    std::vector<std::string> values;
    for (std::size_t i = 3; i < directive.words.size(); ++i) {
        const std::string& word = directive.words[i];
        if (word.size() < 2 || !word.starts_with('"')) {
            values.push_back(word);
            continue;
        }
        const auto path =
            std::filesystem::path(directive.file).parent_path() / word.substr(1, word.size() - 2);
        for (std::string& value : read_words(path)) values.push_back(std::move(value));
    }
    return values;
}

bool add_ports(Ports& ports, const std::string& value) {
    const std::size_t dash = value.find('-');
    const auto first = parse_unsigned(value.substr(0, dash));
    const auto last = dash == std::string::npos ? first : parse_unsigned(value.substr(dash + 1));
    if (!first || !last || *last >= ports.size()) return false;
    for (std::uint64_t port = *first; port <= *last; ++port) ports.set(port);
    return true;
}

bool add_regex(Acl& acl, const std::string& value, bool ignore_case) {
    // Squid matches a URL that is decoded and otherwise as the client wrote it; rules see it tidied.
    const std::size_t slashes = value.rfind("//");
    const bool is_about_spelling =
        value.find_first_of("% ") != std::string::npos || value.find(R"(\.\.)") != std::string::npos ||
        value.find(R"(/\./)") != std::string::npos ||
        (slashes != std::string::npos && (slashes == 0 || value[slashes - 1] != ':'));
    const auto regex = translate_regex(value, ignore_case);
    if (regex && !is_about_spelling) acl.regex += (acl.regex.empty() ? "" : "|") + *regex;
    return regex && !is_about_spelling;
}

bool add_value(Acl& acl, const std::string& value, bool ignore_case) {
    if (acl.kind == Acl::Kind::connect) return value == "CONNECT";
    if (acl.kind == Acl::Kind::ports) return add_ports(acl.ports, value);
    if (acl.kind == Acl::Kind::hosts) return !value.starts_with('*') && config::add_host(acl.hosts, value);
    if (acl.kind == Acl::Kind::urls) return add_regex(acl, value, ignore_case);
    const std::optional<Networks> networks = parse_addresses(value);
    if (networks) acl.networks.insert(acl.networks.end(), networks->begin(), networks->end());
    return networks.has_value();
}

// Throws Error.
void add_values(Acl& acl, const Directive& directive) {
    bool ignore_case = false;
    bool looks_up = true;
    bool has_value = false;
    for (const std::string& value : values_of(directive)) {
        if (value == "-i" || value == "+i") {
            ignore_case = value == "-i";
        } else if (value == "-n" && acl.kind == Acl::Kind::hosts) {
            looks_up = false;
        } else if (value.starts_with('-') || !add_value(acl, value, ignore_case)) {
            throw Error("Portico cannot match \"{}\" as Squid does", value.substr(0, 100));
        } else {
            has_value = true;
        }
    }
    if (!has_value) throw Error("it has no value");
    acl.looks_up_addresses = acl.looks_up_addresses || looks_up;
}

}  // namespace

Acls::Acls() {
    for (const char* text :
         {"all src all", "localhost src 127.0.0.1 ::1", "to_localhost dst 127.0.0.0/8 0.0.0.0 ::1 ::",
          "to_linklocal dst 169.254.0.0/16 fe80::/10", "CONNECT method CONNECT"}) {
        Directive directive{.words = {"acl"}};
        std::istringstream words(text);
        for (std::string word; words >> word;) directive.words.push_back(word);
        define(directive);
    }
    by_name_["manager"].kind = Acl::Kind::manager;
}

void Acls::define(Directive& directive) {
    if (directive.words.size() < 3) return directive.remark("it has no type");
    const std::string name = in_lower_case(directive.words[1]);
    const Acl::Kind kind = kind_called(directive.words[2]);
    const auto [entry, is_new] = by_name_.try_emplace(name);
    Acl& acl = entry->second;
    if (is_new) acl.kind = kind;
    if (acl.kind == Acl::Kind::manager) return;
    try {
        if (kind < Acl::Kind::connect) throw Error("Portico has no such condition");
        if (acl.kind != kind) throw Error("another line of this ACL could not be carried over");
        add_values(acl, directive);
    } catch (const Error& error) {
        // Half a list would be too little to deny by.
        if (acl.kind != Acl::Kind::asks) acl.kind = Acl::Kind::unknown;
        directive.remark(error.what());
    }
}

std::vector<Condition> Acls::conditions_of(const Directive& directive) const {
    std::vector<Condition> conditions;
    for (std::size_t i = 2; i < directive.words.size(); ++i) {
        const bool negated = directive.words[i].starts_with('!');
        const std::string name = in_lower_case(directive.words[i].substr(negated ? 1 : 0));
        const auto found = by_name_.find(name);
        conditions.push_back({found == by_name_.end() ? &undefined_ : &found->second, negated});
    }
    return conditions;
}

std::optional<std::string> translate_regex(const std::string& posix, bool ignore_case) {
    bool in_brackets = false;
    for (std::size_t i = 0; i < posix.size(); ++i) {
        const char c = posix[i];
        if (c == '[' || c == ']') in_brackets = c == '[';
        if (static_cast<unsigned char>(c) >= 0x80 || posix.compare(i, 2, "(?") == 0) return std::nullopt;
        if (c != '\\') continue;
        // POSIX and PCRE agree only on escaped punctuation.
        if (in_brackets || ++i == posix.size() || std::isalnum(static_cast<unsigned char>(posix[i])) != 0 ||
            std::string_view("<>`'").find(posix[i]) != std::string_view::npos)
            return std::nullopt;
    }
    std::string regex = fmt::format("({}{})", ignore_case ? "?i:" : "", posix);
    try {
        const rules::Regex checked(regex);
    } catch (const Error&) {
        return std::nullopt;
    }
    return regex;
}

std::string regex_for(const Ports& ports) {
    const auto has_all = [&](std::size_t first, std::size_t count) {
        for (std::size_t port = first; port < first + count; ++port) {
            if (port >= ports.size() || !ports[port]) return false;
        }
        return true;
    };
    // Each is fixed digits, then a range of one digit, then digits that may be anything.
    std::vector<std::string> numbers;
    for (std::size_t port = 1; port < ports.size();) {
        std::size_t span = 1;
        while (port % (span * 10) == 0 && has_all(port, span * 10)) span *= 10;
        const std::size_t lowest = port / span % 10;
        std::size_t count = 0;
        while (lowest + count < 10 && has_all(port + count * span, span)) ++count;
        if (count > 0) {
            std::string number = std::to_string(port / span);
            if (count > 1)
                number.replace(number.size() - 1, 1, fmt::format("[{}-{}]", lowest, lowest + count - 1));
            for (std::size_t rest = span; rest > 1; rest /= 10) number += R"(\d)";
            numbers.push_back(number);
        }
        port += std::max<std::size_t>(count * span, 1);
    }
    std::vector<std::string> forms;
    if (!numbers.empty()) forms.push_back(fmt::format("^https?://[^/]*:({})/", fmt::join(numbers, "|")));
    if (ports[80]) forms.emplace_back(R"(^http://([^/:]+|\[[^/]*\])/)");
    if (ports[443]) forms.emplace_back(R"(^https://([^/:]+|\[[^/]*\])/)");
    return fmt::format("{}", fmt::join(forms, "|"));
}

}  // namespace portico::cli::squid
