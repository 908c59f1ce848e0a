#include <gtest/gtest.h>

#include "clock.hpp"
#include "tests/support/messages.hpp"

namespace portico::caching {
namespace {

using testing::request_with;
using testing::response_with;

std::int64_t lifetime_of(std::string_view fields, const Policy& policy = {}, unsigned status = 200) {
    return terms_on_arrival(response_with(fields, status), policy.gateway).lifetime(policy).count();
}

TEST(Lifetime, ComesFromTheStrongestStatement) {
    for (const auto& [fields, seconds] : std::vector<std::pair<std::string, std::int64_t>>{
             {"", 0},
             {"Cache-Control: MAX-AGE=060", 60},
             {"Cache-Control: max-age=\"60\"", 60},
             {"Cache-Control: max-age=60, s-maxage=5", 5},
             {"Cache-Control: max-age=5\nCache-Control: s-maxage=60", 60},
             {"Cache-Control: max-age=60, max-age=5, max-age=70", 5},
             {"Cache-Control: a=\"b, max-age=5\", max-age=60", 60},
             {"Cache-Control: max-age=99999999999999999999999", 2147483648},
             {"Cache-Control: max-age=-1", 0},
             {"Cache-Control: max-age=6.0", 0},
             {dated("Expires", 60) + "Cache-Control: max-age", 0},
             {dated("Expires", -60) + "Cache-Control: max-age=5", 5},
             {dated("Expires", 60), 60},
             {dated("Expires", 60) + dated("Date", -40), 100},
             {dated("Expires", 60) + dated("Date", 70), 0},
             {dated("Expires", 60) + "Date: soon", 60},
             {dated("Expires", 60) + dated("Expires", 70), 0},
             {dated("Last-Modified", -1000) + "Expires: 0", 0},
             {dated("Last-Modified", -1000), 100},
             {dated("Last-Modified", 1000), 0},
             {dated("Last-Modified", -100'000'000), 86400},
         }) {
        EXPECT_EQ(lifetime_of(fields), seconds) << fields;
    }
}

TEST(Lifetime, IsGuessedOrOverriddenOnlyForSomeStatuses) {
    const std::string modified = dated("Last-Modified", -1000);
    EXPECT_EQ(lifetime_of(modified, {}, 301), 100);
    EXPECT_EQ(lifetime_of(modified, {}, 404), 60);
    EXPECT_EQ(lifetime_of(modified, {}, 302), 0);
    EXPECT_EQ(lifetime_of(modified + "Cache-Control: public", {}, 302), 100);
    EXPECT_EQ(lifetime_of("Cache-Control: max-age=5", {.ttl = 60s}), 60);
    EXPECT_EQ(lifetime_of("Cache-Control: max-age=5", {.ttl = 60s}, 404), 5);
}

TEST(Lifetime, OfAnErrorIsLimitedByTheRules) {
    const std::string modified = dated("Last-Modified", -100'000'000);
    EXPECT_EQ(lifetime_of(modified, {.ttl = 0s}, 404), 0);
    EXPECT_EQ(lifetime_of(modified, {.ttl = 24h}, 404), 60);
    EXPECT_EQ(lifetime_of("Cache-Control: max-age=600", {.ttl = 5s}, 404), 5);
    EXPECT_EQ(lifetime_of("", {.ttl = 0s, .error_ttl = 10s}, 404), 10);
    EXPECT_EQ(lifetime_of("Age: 900", {.error_ttl = 10s}, 410), 910);
    EXPECT_EQ(lifetime_of("Cache-Control: max-age=600", {.error_ttl = 10s}, 503), 10);
    EXPECT_EQ(lifetime_of("", {.error_ttl = 10s}, 403), 0);
    EXPECT_EQ(lifetime_of("Cache-Control: max-age=600", {.error_ttl = 10s}), 600);
}

TEST(Lifetime, MayBeCountedFromArrival) {
    const Policy policy{.ttl = 600s, .ttl_from_arrival = true};
    const Terms aged = terms_on_arrival(response_with("Age: 900"));
    EXPECT_EQ(judge_reuse(aged, {}, {.ttl = 600s}, arrival_time), Reuse::stale);
    EXPECT_EQ(judge_reuse(aged, {}, policy, arrival_time + 599s), Reuse::yes);
    EXPECT_EQ(judge_reuse(aged, {}, policy, arrival_time + 600s), Reuse::stale);
    const Terms ancient = terms_on_arrival(response_with("Age: 2147483648"));
    EXPECT_EQ(judge_reuse(ancient, {}, policy, arrival_time + 600s), Reuse::stale);
}

TEST(Lifetime, FollowsAValidCdnCacheControlAtAGateway) {
    for (const auto& [value, seconds] : {std::pair{"max-age=60", 60},
                                         {"a=(b c), max-age=60;d", 60},
                                         {"public", 0},
                                         {"", 5},
                                         {"Max-Age=60", 5},
                                         {"max-age =60", 5},
                                         {"max-age= 60", 5},
                                         {"max-age=\"60\"", 5},
                                         {"max-age=60, &", 5}}) {
        const std::string fields =
            dated("Expires", 9) + "Cache-Control: max-age=5\nCDN-Cache-Control: " + value;
        EXPECT_EQ(lifetime_of(fields, {.gateway = true}), seconds) << value;
        EXPECT_EQ(lifetime_of(fields), 5) << value;
    }
    EXPECT_FALSE(response_directives(response_with("CDN-Cache-Control: no-store=?0").fields, true).no_store);
}

TEST(Age, FollowsRfc9111) {
    for (const auto& [fields, seconds] : std::vector<std::pair<std::string, std::int64_t>>{
             {"", 12},
             {"Age: 30", 42},
             {dated("Date", -100) + "Age: 30", 110},
             {dated("Date", 100), 12},
             {"Age: -1", 12},
             {"Age: 7.5", 12},
             {"Age: old, 30", 12},
             {"Age: 30, 1", 42},
             {"Age: 1\nAge: 30", 13},
             {"Age: 99999999999999999999999", 2147483648},
         }) {
        const http::Response response = response_with(fields);
        const Terms terms = terms_of(response, arrival_of(response, arrival_time - 2s, arrival_time), false);
        EXPECT_EQ(terms.age(arrival_time + 10s), Seconds(seconds)) << fields;
    }
    EXPECT_EQ(terms_on_arrival(response_with("Age: 30")).age(arrival_time - 1h), 30s)
        << "the clock was set back";
}

struct Situation {
    std::string response;
    std::string request;
    int age;

    Terms terms() const { return terms_on_arrival(response_with("Cache-Control: " + response)); }
    RequestDirectives directives() const {
        return request_directives(request_with("Cache-Control: " + request).fields);
    }
    WallTime now() const { return arrival_time + Seconds(age); }
    std::string text() const { return fmt::format("{} | {} | {}", response, request, age); }
};

TEST(Reuse, WeighsResponseAndRequest) {
    using enum Reuse;
    for (const auto& [situation, expected] : std::vector<std::pair<Situation, Reuse>>{
             {{"max-age=60", "", 59}, yes},
             {{"max-age=60", "", 60}, stale},
             {{"max-age=60, must-revalidate", "", 59}, yes},
             {{"max-age=60, No-Cache", "", 0}, stale},
             {{"max-age=60, no-cache=\"a, b\"", "", 0}, stale},
             {{"max-age=60", "no-cache", 0}, refused_by_request},
             {{"max-age=60", "max-age=0", 0}, refused_by_request},
             {{"max-age=60", "max-age=10", 9}, yes},
             {{"max-age=60", "max-age=10", 11}, refused_by_request},
             {{"max-age=60", "min-fresh=10", 50}, yes},
             {{"max-age=60", "min-fresh=10", 51}, refused_by_request},
             {{"max-age=60", "max-stale=10", 70}, yes},
             {{"max-age=60", "max-stale=10", 71}, stale},
             {{"max-age=60", "max-stale", 999'999}, yes},
             {{"max-age=60", "max-stale, max-age=65", 70}, stale},
             {{"max-age=60, must-revalidate", "max-stale", 61}, stale},
             {{"max-age=60, proxy-revalidate", "max-stale", 61}, stale},
             {{"s-maxage=60", "max-stale", 61}, stale},
             {{"max-age=60\nAge: 2147483648", "max-stale", 0}, stale},
             {{"max-age=60, stale-while-revalidate=10", "", 69}, while_revalidating},
             {{"max-age=60, stale-while-revalidate=10", "", 70}, stale},
             {{"max-age=60, stale-while-revalidate=10", "max-age=100", 61}, stale},
         }) {
        EXPECT_EQ(judge_reuse(situation.terms(), situation.directives(), {}, situation.now()), expected)
            << situation.text();
    }
    const Situation forbidden{"max-age=60, no-cache", "", 0};
    EXPECT_EQ(judge_reuse(forbidden.terms(), {}, {.ignore_no_cache = true}, forbidden.now()), yes);
}

TEST(Reuse, HeedsPragmaOnlyWithoutCacheControl) {
    EXPECT_TRUE(request_directives(request_with("Pragma: no-cache").fields).no_cache);
    EXPECT_FALSE(request_directives(request_with("Pragma: no-cache\nCache-Control: a").fields).no_cache);
    EXPECT_TRUE(response_directives(response_with("Pragma: no-cache").fields, false).no_cache);
    EXPECT_FALSE(
        response_directives(response_with("Pragma: no-cache\nCache-Control: a").fields, false).no_cache);
}

TEST(Reuse, LetsAStaleResponseStandInForATroubledOrigin) {
    for (const auto& [situation, if_unreachable, if_error] : std::vector<std::tuple<Situation, bool, bool>>{
             {{"max-age=60", "", 3659}, true, false},
             {{"max-age=60", "", 3660}, false, false},
             {{"max-age=0", "", 1}, false, false},
             {{"max-age=60", "no-cache", 61}, false, false},
             {{"max-age=60, stale-if-error=10", "", 69}, true, true},
             {{"max-age=60, stale-if-error=10", "", 70}, false, false},
             {{"max-age=60", "stale-if-error=10", 69}, true, true},
             {{"max-age=60, stale-if-error=10, must-revalidate", "", 61}, false, false},
             {{"max-age=60, stale-if-error=10, no-cache", "", 1}, false, false},
         }) {
        const auto stands_in = [&each = situation](OriginError error) {
            return may_stand_in(each.terms(), each.directives(), {}, each.now(), error);
        };
        EXPECT_EQ(stands_in(OriginError::unreachable), if_unreachable) << situation.text();
        EXPECT_EQ(stands_in(OriginError::server_error), if_error) << situation.text();
    }
}

TEST(Reuse, LetsTheOperatorSayWhenAStaleResponseStandsIn) {
    const auto stands_in = [](const Situation& each, const Policy& policy, OriginError error) {
        return may_stand_in(each.terms(), each.directives(), policy, each.now(), error);
    };
    using enum OriginError;
    EXPECT_TRUE(stands_in({"max-age=60", "max-age=0", 100}, {.ttl = 0s}, unreachable));
    EXPECT_FALSE(stands_in({"max-age=60", "", 100}, {.ttl = 0s}, server_error));
    EXPECT_FALSE(stands_in({"max-age=60", "max-age=0", 1}, {}, server_error));
    const Policy lenient{.stale_if_error = 10s};
    EXPECT_TRUE(stands_in({"max-age=60", "", 69}, lenient, server_error));
    EXPECT_FALSE(stands_in({"max-age=60", "", 70}, lenient, server_error));
    EXPECT_FALSE(stands_in({"max-age=60, must-revalidate", "", 61}, lenient, server_error));
}

}  // namespace
}  // namespace portico::caching
