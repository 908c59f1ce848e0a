#include "portico/rules/cache_key.hpp"

#include <gtest/gtest.h>

#include "portico/rules/rule_set.hpp"

namespace portico::rules {
namespace {

using Names = std::vector<std::string>;

std::string key_for(const config::Rule& rule, std::string_view url) {
    config::Settings settings;
    settings.rules = {rule};
    settings.cache.builtin_rules = false;
    Matcher matcher(std::make_shared<RuleSet>(settings));
    PoolString key;
    append_cache_key(key, http::Url::parse(url).value(), matcher.match(url));
    return std::string(key);
}

TEST(CacheKey, IsTheRawUrlWithoutRules) {
    EXPECT_EQ(key_for({}, "http://h:81/a/../%7e?b&&a=?"), "http://h:81/a/../%7e?b&&a=?");
}

TEST(CacheKey, ReplacesHostAndPort) {
    EXPECT_EQ(key_for({.key_host = "Debian"}, "http://h:81/a?b&"), "http://debian/a?b&");
    EXPECT_EQ(key_for({.key_host = "k:82", .key_keep_query = Names{}}, "http://[::1]/a?b"), "http://k:82/a");
}

TEST(CacheKey, DropsParameters) {
    for (const auto& [query, left] : std::vector<std::pair<std::string, std::string>>{
             {"", ""},
             {"?", ""},
             {"?t=1", ""},
             {"?t&t=2&%74=3", ""},
             {"?b=2&t=1&a=t", "?b=2&a=t"},
             {"?tt=1&T=2", "?tt=1&T=2"},
             {"?t=1;id=2", "?t=1;id=2"},
         }) {
        EXPECT_EQ(key_for({.key_drop_query = Names{"t"}}, "http://h/p" + query), "http://h/p" + left);
    }
}

TEST(CacheKey, KeepsParametersInEverySpellingThatAnOriginMayRead) {
    for (const auto& [query, left] : std::vector<std::pair<std::string, std::string>>{
             {"?x=1", ""},
             {"?x=id&idx=1", ""},
             {"?id=2&x=1&id=1", "?id=2&id=1"},
             {"?%69d=1&ID=2&id%5B%5D=3", "?%69d=1&ID=2&id%5B%5D=3"},
             {"?x=1;id=2&y", "?x=1;id=2"},
             {"?a+b=1&a%20b=2", "?a+b=1&a%20b=2"},
         }) {
        EXPECT_EQ(key_for({.key_keep_query = Names{"id", "a b"}}, "http://h/p" + query), "http://h/p" + left);
    }
}

}  // namespace
}  // namespace portico::rules
