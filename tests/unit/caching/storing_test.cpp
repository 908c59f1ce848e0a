#include <gtest/gtest.h>

#include "clock.hpp"
#include "portico/caching/storability.hpp"
#include "portico/caching/stored_head.hpp"
#include "portico/caching/vary.hpp"
#include "tests/support/messages.hpp"

namespace portico::caching {
namespace {

using testing::head_text;
using testing::request_with;
using testing::response_with;

TEST(Storability, NamesItsReason) {
    const std::string fresh = "Cache-Control: max-age=60";
    const std::string guessed = dated("Last-Modified", -1000);
    const struct {
        std::string_view refusal;
        std::string response;
        std::string request = {};
        unsigned status = 200;
        Policy policy = {};
    } cases[]{
        {"none", fresh},
        {"none", guessed},
        {"none", "ETag: \"a\"\nCache-Control: no-cache"},
        {"none", "Cache-Control: max-age=0, stale-if-error=5"},
        {"none", fresh, "", 206},
        {"none", fresh, "", 302},
        {"none", fresh, "", 599},
        {"none", "", "", 200, {.ttl = 1s}},
        {"no-freshness", ""},
        {"no-freshness", fresh + "\nAge: 60"},
        {"no-freshness", fresh + ", no-cache"},
        {"no-freshness", guessed, "", 302},
        {"no-freshness", "", "", 500, {.ttl = 1s}},
        {"status", fresh, "", 304},
        {"status", fresh, "", 416},
        {"status", fresh, "", 429},
        {"status", fresh + ", must-understand", "", 599},
        {"none", fresh + ", must-understand, no-store"},
        {"no-store", fresh + ", No-Store"},
        {"no-store", "Cache-Control: no-store", "", 200, {.ttl = 1s}},
        {"none", fresh + ", no-store", "", 200, {.ignore_no_store = true}},
        {"request-no-store", fresh, "Cache-Control: no-store"},
        {"private", fresh + ", public, private=\"a\""},
        {"private", fresh + ", a=\"unclosed, private"},
        {"none", fresh + ", a=\"b, private\""},
        {"none", fresh + ", private", "", 200, {.ignore_private = true}},
        {"private", guessed + "Cache-Control: private\nConnection: cache-control"},
        {"authorization", fresh, "Authorization: a"},
        {"authorization", "", "Authorization: a", 200, {.ttl = 1s}},
        {"none", fresh + ", public", "Authorization: a"},
        {"none", fresh + ", must-revalidate", "Authorization: a"},
        {"none", "Cache-Control: s-maxage=60", "Authorization: a"},
        {"vary-star", fresh + "\nVary: a\nVary: b, *"},
        {"none", fresh + "\nVary: *", "", 200, {.ignore_vary = true}},
        {"cookie", guessed + "Set-Cookie: a"},
        {"cookie", guessed, "Cookie: a"},
        {"cookie", "Set-Cookie: a", "", 200, {.ttl = 1s}},
        {"none", guessed, "Cookie: a", 200, {.ttl = 1s}},
        {"none", fresh + "\nSet-Cookie: a", "Cookie: a"},
        {"none", guessed + "Set-Cookie: a", "", 200, {.ignore_set_cookie = true}},
    };
    for (const auto& each : cases) {
        const http::Response response = response_with(each.response, each.status);
        const Refusal refusal =
            why_not_store(request_with(each.request), response, terms_on_arrival(response), each.policy);
        EXPECT_EQ(name_of(refusal), each.refusal)
            << each.status << ' ' << each.response << " for " << each.request;
    }
}

TEST(StoredHead, HoldsOnlyWhatEveryClientMayBeSent) {
    const http::Response response = response_with(
        "Set-Cookie: a\nAge: 1\nContent-Length: 5\nConnection: X-Hop\nX-Hop: 1\nKeep-Alive: 1\nX-Kept: "
        "1\nX-Kept: 2",
        404);
    EXPECT_EQ(head_to_store(response, arrival_time).bytes,
              head_text("HTTP/1.1 404 Reason\nX-Kept: 1\nX-Kept: 2\n" + dated("Date", 0)));
}

TEST(StoredHead, OfAPartDescribesTheWhole) {
    const http::Response part =
        response_with(dated("Date", -5) + "Content-Range: bytes 0-0/5\nContent-MD5: a\nETag: b", 206);
    EXPECT_EQ(head_to_store(part, arrival_time).bytes,
              head_text("HTTP/1.1 200 OK\n" + dated("Date", -5) + "ETag: b"));
}

TEST(StoredHead, TakesFromA304AllButWhatDescribesTheBytes) {
    const http::Response stored =
        response_with(dated("Date", -99) + "A: 1\nA: 2\nB: 1\nC: 1\nETag: W/\"a\"\nVary: a");
    const http::Response update = response_with(
        "a: 3\nNew: 1\nConnection: c\nC: 2\nETag: \"a\"\nVary: b\nContent-Encoding: gzip\nContent-Length: "
        "0\nSet-Cookie: a",
        304);
    EXPECT_EQ(updated_head(stored, update, arrival_time).bytes,
              head_text("HTTP/1.1 200 Reason\nB: 1\nC: 1\nETag: W/\"a\"\nVary: a\na: 3\nNew: 1\n" +
                        dated("Date", 0)));
}

TEST(StoredHead, CannotBeGrownWithoutEnd) {
    http::Response stored = response_with("");
    for (int i = 0; i < 10; ++i) {
        const http::Response update = response_with(fmt::format("X-{}: {:a<30000}", i, ""), 304);
        ASSERT_TRUE(http::parse_own_head(updated_head(stored, update, arrival_time), stored));
    }
    EXPECT_LE(stored.raw.bytes.size(), 2 * http::max_head_size);
}

TEST(Vary, SelectsByTheNamedFields) {
    const struct {
        const char* response;
        const char* first;
        const char* second;
        bool suits;
    } cases[]{
        {"", "A: 1", "A: 2", true},
        {"Vary: a", "A: 1\nB: 1", "a: 1\nB: 2", true},
        {"Vary: a", "", "", true},
        {"Vary: a", "A: 1", "A: 2", false},
        {"Vary: a", "A: x", "A: X", false},
        {"Vary: a", "A:", "", false},
        {"Vary: a", "A: 1, 2", "A: 1\nA: 2", true},
        {"Vary: a", "A: 1, 2", "A: 2, 1", false},
        {"Vary: a", "A: \"1, 2\"", "A: \"1,2\"", false},
        {"Vary: a", "A: 1\nConnection: a", "A: 1", false},
        {"Vary: a\nVary: B", "A: 1\nB: 2", "B: 2\nA: 1", true},
        {"Vary: a, b", "A: 1", "B: 1", false},
        {"Vary: Cookie", "Cookie: a=1, 2", "Cookie: a=1,2", false},
        {"Vary: Accept-Encoding", "Accept-Encoding: gzip, br;q=0.5", "Accept-Encoding: BR; q=0.5,gzip", true},
        {"Vary: Accept-Encoding", "Accept-Encoding: gzip", "Accept-Encoding: gzip;q=0", false},
        {"Vary: Accept-Language\nContent-Language: de", "Accept-Language: de",
         "Accept-Language: fr;q=0.5, DE;q=1.0", true},
        {"Vary: Accept-Language\nContent-Language: de", "Accept-Language: de",
         "Accept-Language: fr, de;q=0.9", false},
        {"Vary: Accept-Language\nContent-Language: de", "Accept-Language: de", "Accept-Language: fr, de",
         false},
        {"Vary: Accept-Language\nContent-Language: de", "Accept-Language: de", "Accept-Language: de;q=0.0",
         false},
        {"Vary: Accept-Language, b\nContent-Language: de", "B: 1", "Accept-Language: de\nB: 2", false},
    };
    for (const auto& each : cases) {
        const http::Response response = response_with(each.response);
        const PoolString stored = variant_of(request_with(each.first), response);
        EXPECT_EQ(variant_suits(variant_of(request_with(each.second), response), stored, response),
                  each.suits)
            << each.response << " | " << each.first << " | " << each.second;
    }
}

}  // namespace
}  // namespace portico::caching
