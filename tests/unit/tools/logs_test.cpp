#include <gmock/gmock.h>
#include <zlib.h>

#include "tests/support/temporary_folder.hpp"
#include "tools/logs/access_log.hpp"
#include "tools/logs/line_reader.hpp"
#include "tools/logs/times.hpp"

namespace portico::logs {
namespace {

std::string reading_of(std::string_view line) {
    const auto entry = parse_line(line);
    if (!entry) return "unknown";
    return fmt::format("{}|{}|{}|{}|{}|{}", entry->method, entry->target, entry->status, entry->bytes,
                       entry->host, entry->range);
}

TEST(AccessLog, EachFormatIsRecognised) {
    EXPECT_EQ(reading_of(
                  "1700000000.123     15 10.0.0.1 TCP_MISS/200 812 GET http://a/b - HIER_DIRECT/a text/html"),
              "GET|http://a/b|200|812||");
    EXPECT_EQ(
        reading_of(R"(10.0.0.1 - - [17/May/2015:11:05:19 +0000] "HEAD /a\"b HTTP/1.1" 304 - "-" "x/1")"),
        R"(HEAD|/a\"b|304|0||)");
    EXPECT_EQ(
        reading_of(R"([wow] 10.0.0.1 / - - - [15/Jul/2025:17:49:35 -0400] "GET /d HTTP/1.1" 206 178 "-" )"
                   R"("an agent" "HIT" "cdn" "bytes=1-178")"),
        "GET|/d|206|178|cdn|bytes=1-178");
    for (const char* line :
         {"", "some words", R"(a "-" 400 0)", R"(a "GET /\)", R"(a "GET / HTTP/1.1" OK 1)"})
        EXPECT_EQ(reading_of(line), "unknown") << line;
}

TEST(AccessLog, OurJsonIsRead) {
    EXPECT_EQ(reading_of(R"({"method":"GET","url":"http://a/\u0022","status":200,"bytes":7})"),
              "GET|http://a/\"|200|7||");
    for (const char* line : {"{", R"({"method":"GET","url":"/","status":200,"bytes":-1})", R"({"url":"/"})"})
        EXPECT_EQ(reading_of(line), "unknown") << line;
}

TEST(AccessLog, OneMomentIsTheSameInEverySpelling) {
    for (const char* text : {"1431857103", "17/May/2015:10:05:03 +0000", "17/May/2015:05:35:03 -0430",
                             "2015-05-17T10:05:03Z", "2015-05-17T12:05:03.000+02:00"})
        EXPECT_EQ(parse_time(text), WallTime(1431857103s)) << text;
    EXPECT_EQ(parse_time("1.2509"), WallTime(1250ms));
    for (const char* text :
         {"", "1,5", "99999999999", "31/Feb/2015:10:05:03", "17/ayJ/2015:10:05:03", "2015-05-17T10"})
        EXPECT_EQ(parse_time(text), std::nullopt) << text;
}

std::vector<std::string> lines_of(const std::string& path) {
    std::vector<std::string> lines;
    for (LineReader reader(path); const auto line = reader.next();) lines.emplace_back(*line);
    return lines;
}

TEST(LogLines, AreTheSameHoweverTheFileWasSaved) {
    const ::testing::Matcher<std::vector<std::string>> expected = ::testing::ElementsAre("a", "", "b");
    const testing::TemporaryFolder folder;
    EXPECT_THAT(lines_of(folder.write("plain", "a\n\nb")), expected);
    EXPECT_THAT(lines_of(folder.write("windows",
                                      "\xef\xbb\xbf"
                                      "a\r\n\r\nb\r\n")),
                expected);
    const std::string packed = folder.path() + "/packed";
    gzFile file = ::gzopen(packed.c_str(), "wb");
    ::gzputs(file, "a\n\nb\n");
    ::gzclose(file);
    EXPECT_THAT(lines_of(packed), expected);

    std::filesystem::resize_file(packed, std::filesystem::file_size(packed) - 9);
    EXPECT_THROW(lines_of(packed), Error);
    EXPECT_THROW(lines_of(folder.write("wide", std::string("\xff\xfe"
                                                           "a\0\n\0",
                                                           6))),
                 Error);
    EXPECT_THROW(lines_of(folder.path()), Error);
}

TEST(LogLines, ALongOneIsCutAndTheNextIsWhole) {
    const testing::TemporaryFolder folder;
    EXPECT_THAT(lines_of(folder.write("long", std::string(600'000, 'x') + "\nnext\n")),
                ::testing::ElementsAre(std::string(LineReader::max_line_size, 'x'), "next"));
}

}  // namespace
}  // namespace portico::logs
