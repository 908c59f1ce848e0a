#include <gmock/gmock.h>

#include <random>

#include "portico/base/error.hpp"
#include "portico/http/url.hpp"
#include "portico/rules/rule_set.hpp"

namespace portico::rules {
namespace {

using config::Rule;
using config::RuleAction;

Matcher matcher_for(std::vector<Rule> rules, bool builtin = false) {
    config::Settings settings;
    settings.rules = std::move(rules);
    settings.cache.builtin_rules = builtin;
    return Matcher(std::make_shared<RuleSet>(settings));
}

Decision decide(Matcher& matcher, std::string_view url) {
    if (url.starts_with("https:")) return matcher.match(url);
    PoolString storage;
    return matcher.match(http::Url::parse(url).value().canonical(storage));
}

std::string name_of(const Rule* rule) {
    return rule != nullptr ? rule->name : "none";
}

void expect_matches(Rule rule, const std::vector<std::string>& matched,
                    const std::vector<std::string>& others) {
    rule.action = RuleAction::deny;
    Matcher matcher = matcher_for({rule});
    for (const std::string& url : matched) EXPECT_NE(decide(matcher, url).access, nullptr) << url;
    for (const std::string& url : others) EXPECT_EQ(decide(matcher, url).access, nullptr) << url;
}

TEST(Rules, NoneDecideNothing) {
    EXPECT_EQ(matcher_for({}).match("http://a/cgi-bin/x"), Decision());
}

TEST(Rules, HostsMatchOnlyTheWholeHost) {
    expect_matches({.hosts = {"A.test."}},
                   {"http://a.test/", "http://A.TEST.:8080/x", "https://a.test/", "https://a.test:8443/",
                    "http://a.test/?//a.test"},
                   {"http://ba.test/", "http://b.a.test/", "http://a.test.b/", "http://axtest/",
                    "http://b/a.test", "http://b/?http://a.test/", "http://b/?//a.test"});
}

TEST(Rules, WildcardsMatchNamesBelow) {
    expect_matches({.hosts = {"*.a.test"}},
                   {"http://b.a.test/", "http://c.b.a.test:81/", "http://b.a.test.a.test/"},
                   {"http://a.test/", "http://ba.test/", "http://b.a.test.c/", "http://c/b.a.test/"});
}

TEST(Rules, HostsMayBeAddresses) {
    expect_matches(
        {.hosts = {"2001:DB8:0::1", "[::2]", "192.0.2.1"}},
        {"http://[2001:db8::1]/", "http://[::2]:81/", "http://192.0.2.1/", "http://[::ffff:192.0.2.1]/"},
        {"http://[2001:db8::1:1]/", "http://192.0.2.10/"});
}

TEST(Rules, PrefixesMatchOnlyTheStartOfThePath) {
    expect_matches(
        {.path_prefixes = {"/admin", "/a.b/"}},
        {"http://h/admin", "http://h:81/administer", "http://admin/admin", "http://h/a.b/c"},
        {"http://admin/", "http://h/x/admin", "http://h/?/admin", "http://h/axb/", "http://h/Admin"});
}

TEST(Rules, PrefixesSeeThroughOtherSpellings) {
    expect_matches({.path_prefixes = {"/admin/", "/c++/", "/caf%c3%a9", "/%7Euser", "/."}},
                   {"http://h/%61dmin/", "http://h//admin/", "http://h/x/../admin/",
                    "http://h/x/%2e%2e%2fadmin/", "http://h/c%2b%2B/", "http://h/caf%C3%A9",
                    "http://h/caf\xc3\xa9", "http://h/~user", "http://h/.git"},
                   {"http://h/", "http://h/admin/../x", "http://h/%2561dmin/"});
}

TEST(Rules, NeedAllTheirConditions) {
    expect_matches({.hosts = {"a", "b"}, .path_prefixes = {"/pool/"}, .url_regex = R"(\.deb$)"},
                   {"http://a/pool/x.deb", "http://b/pool/y.deb"},
                   {"http://c/pool/x.deb", "http://a/x.deb", "http://a/pool/x.deb?1"});
    expect_matches({.url_regex = ".*"}, {"http://a/"}, {});
    expect_matches({}, {"http://a/"}, {});
}

TEST(Rules, TheFirstToSetAnEffectWins) {
    Matcher matcher = matcher_for({
        {.name = "1", .url_regex = "end$", .action = RuleAction::allow, .follow_redirects = false},
        {.name = "2", .ttl = 1s, .key_drop_query = {{"x"}}},
        {.name = "3",
         .hosts = {"a"},
         .action = RuleAction::deny,
         .ttl = 2s,
         .ignore = std::vector<config::OriginDirective>(),
         .key_host = "k"},
        {.name = "4",
         .ignore_client_directives = true,
         .origin = config::Server{"o"},
         .key_keep_query = {{"y"}}},
    });
    const Decision decision = matcher.match("http://a/end");
    std::string winners;
    for (const Rule* rule :
         {decision.access, decision.ttl, decision.ignore, decision.ignore_client_directives,
          decision.follow_redirects, decision.origin, decision.key_host, decision.key_query}) {
        winners += name_of(rule);
    }
    EXPECT_EQ(winners, "12341432");
    EXPECT_EQ(name_of(matcher.match("http://a/").access), "3");
    EXPECT_EQ(name_of(matcher.match("http://b/").access), "none");
}

TEST(Rules, BuiltInPatternsAreConservativeAndYieldToATtl) {
    Matcher matcher = matcher_for({{.hosts = {"kept"}, .ttl = 1h}}, true);
    for (const char* url : {"http://h/cgi-bin/x", "http://h/a/cgi-bin/x?y", "http://h/a;jsessionid=1",
                            "http://h/?a=1&PHPSESSID=2", "http://h/wp-login.php?x"}) {
        EXPECT_TRUE(matcher.match(url).known_uncacheable) << url;
    }
    for (const char* url :
         {"http://h/a?v=1", "http://cgi-bin/", "http://h/?to=/cgi-bin/", "http://h/index.php",
          "http://h/depot/1/chunk/ab?token=1&sid=2&expires=3", "http://kept/cgi-bin/x"}) {
        EXPECT_FALSE(matcher.match(url).known_uncacheable) << url;
    }
}

TEST(Rules, FaultsNameTheirRule) {
    const std::vector<std::pair<Rule, std::string>> faults{
        {{.url_regex = "a("}, "url_regex 'a('"},
        {{.url_regex = R"((a)\1)"}, "url_regex"},
        {{.url_regex = std::string("a\0b", 3)}, "NUL"},
        {{.hosts = {"a:8080"}}, "a:8080"},
        {{.hosts = {"[::1]:8080"}}, "hosts"},
        {{.hosts = {"http://a"}}, "hosts"},
        {{.hosts = {"*"}}, "hosts"},
        {{.hosts = {"a.*.b"}}, "hosts"},
        {{.hosts = {""}}, "hosts"},
        {{.path_prefixes = {"a"}}, "path_prefixes"},
        {{.path_prefixes = {"/a?b"}}, "path_prefixes"},
        {{.path_prefixes = {"/a b"}}, "path_prefixes"},
        {{.key_host = "a b"}, "key_host"},
        {{.key_host = "a/b"}, "key_host"},
        {{.key_keep_query = {{"a"}}, .key_drop_query = {{"b"}}}, "both"},
    };
    for (const auto& [fault, words] : faults) {
        Rule rule = fault;
        rule.name = "mine";
        rule.source = "portico.toml:7";
        const auto compile = [&] { matcher_for({{.hosts = {"good"}, .url_regex = "fine"}, rule}); };
        EXPECT_THAT(compile, ::testing::ThrowsMessage<Error>(
                                 ::testing::AllOf(::testing::StartsWith(R"(portico.toml:7: rule "mine": )"),
                                                  ::testing::HasSubstr(words))));
    }
}

TEST(Rules, TenThousandKeepTheirOrder) {
    std::vector<Rule> rules;
    for (int i = 0; i < 10'000; ++i) {
        rules.push_back({.name = std::to_string(i),
                         .hosts = {fmt::format("*.site{}.test", i % 9000)},
                         .path_prefixes = {i < 9000 ? "/pool/" : "/"},
                         .ttl = 1s});
    }
    Matcher matcher = matcher_for(rules);
    EXPECT_EQ(name_of(matcher.match("http://a.site8999.test/pool/x").ttl), "8999");
    EXPECT_EQ(name_of(matcher.match("http://a.site7.test/pool/x").ttl), "7");
    EXPECT_EQ(name_of(matcher.match("http://a.site7.test/x").ttl), "9007");
    EXPECT_EQ(name_of(matcher.match("http://a.site9000.test/pool/x").ttl), "none");
}

bool plainly_matches(const Rule& rule, const http::Url& url) {
    const auto is_host = [&](std::string_view host) {
        return host.starts_with('*') ? url.host().ends_with(host.substr(1)) : url.host() == host;
    };
    const auto is_prefix = [&](std::string_view prefix) { return url.path_and_query().starts_with(prefix); };
    return (rule.hosts.empty() || std::ranges::any_of(rule.hosts, is_host)) &&
           (rule.path_prefixes.empty() || std::ranges::any_of(rule.path_prefixes, is_prefix)) &&
           url.text().find(rule.url_regex) != std::string_view::npos;
}

TEST(Rules, AgreeWithTryingEachInTurn) {
    std::mt19937 random(1);
    const auto words = [&](const char* separator) {
        std::string text(1, "ab"[random() % 2]);
        while (random() % 2 == 0) text.append(separator).push_back("ab"[random() % 2]);
        return text;
    };
    for (int round = 0; round < 30; ++round) {
        std::vector<Rule> rules(12);
        for (std::size_t i = 0; i < rules.size(); ++i) {
            rules[i] = {.name = std::to_string(i), .ttl = 1s};
            for (auto n = random() % 8; n > 1; --n)
                rules[i].hosts.push_back((random() % 2 ? "*." : "") + words("."));
            for (auto n = random() % 3; n > 0; --n) rules[i].path_prefixes.push_back("/" + words("/"));
            if (random() % 2 == 0) rules[i].url_regex = words("/");
        }
        Matcher matcher = matcher_for(rules);
        for (int i = 0; i < 200; ++i) {
            const auto url = http::Url::parse(
                fmt::format("http://{}:{}/{}?//{}", words("."), 80 + random() % 2, words("/"), words(".")));
            const auto first =
                std::ranges::find_if(rules, [&](const Rule& rule) { return plainly_matches(rule, *url); });
            ASSERT_EQ(name_of(matcher.match(url->text()).ttl), first == rules.end() ? "none" : first->name)
                << url->text();
        }
    }
}

}  // namespace
}  // namespace portico::rules
