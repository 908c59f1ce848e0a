// URLs, dates and ranges.
#include <gtest/gtest.h>

#include <random>

#include "portico/http/date.hpp"
#include "portico/http/range.hpp"
#include "portico/http/url.hpp"
#include "tests/support/messages.hpp"

namespace portico::http {
namespace {

using Table = std::vector<std::pair<std::string_view, std::string_view>>;

TEST(Url, ComesFromTheRequest) {
    const std::string_view bad_host = describe(SyntaxError::bad_host);
    const std::string_view bad_target = describe(SyntaxError::bad_target);
    for (const auto& [lines, expected] : Table{
             {"GET /A/../%7e?B HTTP/1.1\nHost: WWW.Test.:080", "http://www.test/A/../%7e?B"},
             {"GET HTTP://a:81?q HTTP/1.1\nHost: b", "http://a:81/?q"},
             {"GET http://a: HTTP/1.0", "http://a/"},
             {"GET //b/c HTTP/1.1\nHost: a", "http://a//b/c"},
             {"GET / HTTP/1.0", "http://default/"},
             {"GET / HTTP/1.1\nHost: [0:0::A]:81", "http://[::a]:81/"},
             {"GET / HTTP/1.1\nHost: [::ffff:192.0.2.1]", "http://192.0.2.1/"},
             {"OPTIONS * HTTP/1.1\nHost: a", "http://a/"},
             {"CONNECT a:443 HTTP/1.1\nHost: a", "https://a/"},
             {"CONNECT [::1]:80 HTTP/1.0", "https://[::1]:80/"},
             {"GET / HTTP/1.1", bad_host},
             {"GET http://a/ HTTP/1.1", bad_host},
             {"GET / HTTP/1.1\nHost:", bad_host},
             {"GET / HTTP/1.1\nHost: a\nHost: a", bad_host},
             {"GET / HTTP/1.1\nHost: a/b", bad_host},
             {"GET / HTTP/1.1\nHost: a b", bad_host},
             {"GET / HTTP/1.1\nHost: a..", bad_host},
             {"GET / HTTP/1.1\nHost: a:0", bad_host},
             {"GET / HTTP/1.1\nHost: a:65616", bad_host},
             {"GET / HTTP/1.1\nHost: ::1", bad_host},
             {"GET / HTTP/1.1\nHost: [192.0.2.1]", bad_host},
             {"GET http://a@b/ HTTP/1.0", "http://b/"},
             {"GET http://u@v:p@b:81/@c?@ HTTP/1.0", "http://b:81/@c?@"},
             {"GET http://a#@b/ HTTP/1.0", "http://a/"},
             {"CONNECT u:p@a:443 HTTP/1.0", "https://a/"},
             {"GET http://u:p@/ HTTP/1.0", bad_host},
             {"GET / HTTP/1.1\nHost: u@a", bad_host},
             {"GET http://a\\b/ HTTP/1.0", bad_host},
             {"GET http:///a HTTP/1.0", bad_host},
             {"GET /?q#a HTTP/1.0", "http://default/?q"},
             {"GET * HTTP/1.0", bad_target},
             {"GET a:80 HTTP/1.0", bad_target},
             {"CONNECT a HTTP/1.0", bad_target},
             {"CONNECT [::1] HTTP/1.0", bad_target},
             {"GET https://a/ HTTP/1.0", describe(SyntaxError::unsupported_scheme)},
         }) {
        Url url;
        const SyntaxError error = url.assign(testing::parsed<Request>(lines), "default");
        EXPECT_EQ(error == SyntaxError::none ? url.text() : describe(error), expected) << lines;
    }
}

TEST(Url, IsRedactedHoweverMalformed) {
    for (const auto& [text, expected] : Table{
             {"http://u:p@a/b?c#d", "http://a/b?c"},
             {"ftp://u@v:p@a", "ftp://a"},
             {"u:p@a:443", "a:443"},
             {"http://u:p/q@a/b", "http://a/b"},
             {"http://u:p#q@a/b", "http://a/b"},
             {"http://u:/q@a/b", "http://a/b"},
             {"http://u:p@a:99999/", "http://a:99999/"},
             {"http://a/@scope/b?c@d", "http://a/@scope/b?c@d"},
             {"/@a#b", "/@a"},
             {"", ""},
         }) {
        EXPECT_EQ(redacted(text), expected);
    }
}

TEST(Url, HasParts) {
    const Url url = Url::parse("http://[::1]:81/a?b").value();
    EXPECT_EQ(url.host(), "::1");
    EXPECT_EQ(url.authority(), "[::1]:81");
    EXPECT_EQ(url.port(), 81);
    EXPECT_EQ(url.path_and_query(), "/a?b");
    EXPECT_FALSE(Url::parse("http://" + std::string(254, 'a')));
}

// Mostly from RFC 3986, 5.4.
TEST(Url, ResolvesReferences) {
    const Url base = Url::parse("http://a/b/c/d;p?q").value();
    for (const auto& [reference, expected] : Table{
             {"g", "http://a/b/c/g"},
             {"./g/", "http://a/b/c/g/"},
             {"/g", "http://a/g"},
             {"//g", "http://g/"},
             {"?y", "http://a/b/c/d;p?y"},
             {"#s", "http://a/b/c/d;p?q"},
             {"g?y#s", "http://a/b/c/g?y"},
             {".", "http://a/b/c/"},
             {"..", "http://a/b/"},
             {"../../../g", "http://a/g"},
             {"..g", "http://a/b/c/..g"},
             {"g;x=1/../y", "http://a/b/c/y"},
             {"g//h", "http://a/b/c/g//h"},
             {"g?y/../x", "http://a/b/c/g?y/../x"},
             {"/g:h", "http://a/g:h"},
             {"HTTP://B:80/x", "http://b/x"},
             {"g:h", ""},
             {"https://a/", "https://a/"},
             {"/a b", ""},
         }) {
        const auto url = base.resolve(reference);
        EXPECT_EQ(url ? url->text() : "", expected) << reference;
    }
}

TEST(Url, HasOneCanonicalSpelling) {
    for (const auto& [path, expected] : Table{
             {"/a/b?c", "/a/b?c"},
             {"//a/./b/../c//", "/a/c/"},
             {"/../..", "/"},
             {"/a/%2e%2E%2fb%41", "/bA"},
             {"/%2b%3f%23%25%20%00", "/+%3F%23%25%20%00"},
             {"/\xc3\xa9-and-over-sixteen-bytes", "/%C3%A9-and-over-sixteen-bytes"},
             {"/%zz%4", "/%zz%4"},
             {"/?%61=%2f%26//../", "/?a=%2F%26//../"},
         }) {
        const Url url = Url::parse(std::string("http://h:81").append(path)).value();
        PoolString storage;
        EXPECT_EQ(url.canonical(storage), std::string("http://h:81").append(expected));
    }
}

TEST(Date, IsReadInThreeFormats) {
    for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                             "Sun Nov  6 08:49:37 1994", "SUN, 06 NOV 1994 08:49:37 gmt"}) {
        EXPECT_EQ(parse_date(text), Date(std::chrono::seconds(784111777))) << text;
    }
    EXPECT_EQ(parse_date("Thursday, 18-Aug-50 02:01:18 GMT"), parse_date("Thu Aug 18 02:01:18 2050"));
    for (const char* text :
         {"", "0", "-1", "Sun, 06 Nov 1994 08:49:37 UTC", "Sun, 6 Nov 1994 08:49:37 GMT",
          "Sun, 06 Nov 94 08:49:37 GMT", "Sun, 06 Now 1994 08:49:37 GMT", "Mon, 29 Feb 2100 08:49:37 GMT",
          "Sun, 06 Nov 1994 24:00:00 GMT", "Sun, 06 Nov 1994 08:49:37 GMT; length=1"}) {
        EXPECT_FALSE(parse_date(text)) << text;
    }
}

TEST(Date, IsWrittenAsTheCLibraryDoesAndReadBack) {
    std::mt19937_64 random(1);
    for (int i = 0; i < 2000; ++i) {
        const auto seconds = static_cast<std::time_t>(random() % 253'402'300'800);
        std::tm parts{};
        std::array<char, 40> expected{};
        std::strftime(expected.data(), expected.size(), "%a, %d %b %Y %T GMT", ::gmtime_r(&seconds, &parts));
        const Date date{std::chrono::seconds(seconds)};
        ASSERT_EQ(DateText(date).view(), expected.data());
        ASSERT_EQ(parse_date(expected.data()), date);
    }
}

TEST(Range, SelectsBytes) {
    for (const auto& [value, expected] : Table{
             {"bytes=0-0", "[0,1)"},
             {"Bytes=90-, -5 ,,10-19", "[90,100)[95,100)[10,20)"},
             {"bytes=99-18446744073709551615", "[99,100)"},
             {"bytes=-99999999999999999999999", "[0,100)"},
             {"bytes=100-,-0,18446744073709551616-", ""},
             {"bytes=5-4", "ignored"},
             {"bytes=0-1,x", "ignored"},
             {"bytes=-", "ignored"},
             {"bytes=--1", "ignored"},
             {"bytes=1", "ignored"},
             {"bytes=", "ignored"},
             {"lines=0-1", "ignored"},
         }) {
        const auto specs = parse_range(value);
        std::string ranges = specs.empty() ? "ignored" : "";
        for (const ByteRange& range : satisfiable_ranges(specs, 100))
            ranges += fmt::format("[{},{})", range.begin, range.end);
        EXPECT_EQ(ranges, expected) << value;
    }
    EXPECT_TRUE(satisfiable_ranges(parse_range("bytes=0-,-1"), 0).empty());
    std::string many = "bytes=";
    for (std::size_t i = 0; i < max_ranges; ++i) many += "0-0,";
    EXPECT_EQ(parse_range(many).size(), max_ranges);
    EXPECT_TRUE(parse_range(many + "0-0").empty());
}

TEST(Range, ReadsContentRange) {
    const ContentRange large = parse_content_range("bytes 4294967296-4294967299/5000000000").value();
    EXPECT_EQ(large.range, (ByteRange{4294967296, 4294967300}));
    EXPECT_EQ(large.complete_length, 5'000'000'000U);
    EXPECT_EQ(parse_content_range("bytes 0-0/*").value().complete_length, std::nullopt);
    for (const char* value :
         {"", "bytes */5", "bytes 0-5/5", "bytes 2-1/5", "bytes 0-/5", "bytes -1/5", "bytes 0-1",
          "bytes 0-1/", "bytes 0-1/x", "bytes=0-1/5", "bytes 0-1/99999999999999999999",
          "bytes 99999999999999999999-99999999999999999999/*"}) {
        EXPECT_FALSE(parse_content_range(value)) << value;
    }
}

}  // namespace
}  // namespace portico::http
