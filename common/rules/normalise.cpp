#include "normalise.hpp"

#include <utility>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/http/url.hpp"

namespace portico::rules {
namespace {

std::optional<http::Url> parse_authority(std::string_view authority) {
    if (authority.find_first_of("/?#@") != std::string_view::npos) return std::nullopt;
    return http::Url::parse(fmt::format("http://{}/", authority));
}

std::string normal_host(const config::Rule& rule, std::string_view written) {
    const std::string_view wildcard = written.starts_with("*.") ? "*." : "";
    std::string host(written.substr(wildcard.size()));
    if (host.find(':') != std::string::npos && !host.starts_with('[')) host = '[' + host + ']';
    // With a port added, one that was there already does not parse.
    const auto url = parse_authority(host + ":80");
    if (!url || (!wildcard.empty() && io::IpAddress::parse(url->host()))) {
        throw Error(
            R"({}: "{}" in hosts is not a name, an address or "*." and a name; it takes no scheme or port)",
            label_of(rule), printable(written));
    }
    return std::string(wildcard).append(url->authority());
}

std::string normal_prefix(const config::Rule& rule, std::string_view written) {
    // The added letter keeps the prefix "/." from being resolved as a whole segment.
    constexpr std::string_view site = "http://site";
    const auto url = http::Url::parse(fmt::format("{}{}x", site, written));
    if (!written.starts_with('/') || written.find_first_of("?#") != std::string_view::npos || !url) {
        throw Error(
            R"({}: "{}" in path_prefixes must begin with "/" and hold no "?", "#" or space (write %20))",
            label_of(rule), printable(written));
    }
    PoolString storage;
    const std::string_view path = url->canonical(storage).substr(site.size());
    return std::string(path.substr(0, path.size() - 1));
}

}  // namespace

std::string label_of(const config::Rule& rule) {
    std::string label = rule.source.empty() ? "rule" : printable(rule.source) + ": rule";
    return rule.name.empty() ? label : fmt::format(R"({} "{}")", label, printable(rule.name));
}

config::Rule normalised(config::Rule rule) {
    for (std::string& host : std::exchange(rule.listed_hosts, {})) rule.hosts.push_back(std::move(host));
    for (std::string& host : rule.hosts) host = normal_host(rule, host);
    for (std::string& prefix : rule.path_prefixes) prefix = normal_prefix(rule, prefix);
    if (rule.url_regex.find('\0') != std::string::npos) {
        throw Error("{}: url_regex holds a NUL character", label_of(rule));
    }
    if (rule.key_host) {
        const auto url = parse_authority(*rule.key_host);
        if (!url) {
            throw Error(R"({}: key_host "{}" is not a host with an optional port)", label_of(rule),
                        printable(*rule.key_host));
        }
        rule.key_host = url->authority();
    }
    if (rule.ttl_from && !rule.ttl) throw Error("{}: ttl_from needs a ttl in the same rule", label_of(rule));
    if (rule.key_keep_query && rule.key_drop_query) {
        throw Error("{}: key_keep_query and key_drop_query cannot both be set", label_of(rule));
    }
    return rule;
}

}  // namespace portico::rules
