#include "portico/caching/validation.hpp"

#include <gtest/gtest.h>

#include "clock.hpp"
#include "tests/support/messages.hpp"

namespace portico::caching {
namespace {

using testing::request_with;
using testing::response_with;

// The stored response's fields, the other message's, and the verdict.
using Comparisons = std::vector<std::tuple<std::string, std::string, bool>>;

struct Validation : ::testing::Test {
    const std::string strong = "ETag: \"a\"\n";
    const std::string weak = "ETag: W/\"a\"\n";
    const std::string other = "ETag: \"b\"\n";
    const std::string old = dated("Date", 0) + dated("Last-Modified", -100);
    const std::string just_changed = dated("Date", 0) + dated("Last-Modified", 0);
};

TEST_F(Validation, AnswersAClientsConditions) {
    for (const auto& [stored, request, expected] : Comparisons{
             {strong + old, "", false},
             {strong, "If-None-Match: \"b\", W/\"a\"", true},
             {weak, "If-None-Match: \"b\"\nIf-None-Match: \"a\"", true},
             {"ETag: \"a,b\"", "If-None-Match: \"a,b\"", true},
             {strong, "If-None-Match: \"A\"", false},
             {"", "If-None-Match: *", true},
             {"", "If-None-Match: W/", false},
             {old, dated("If-Modified-Since", -100), true},
             {old, dated("If-Modified-Since", -101), false},
             {old, "If-Modified-Since: yesterday", false},
             {old, dated("If-Modified-Since", 0) + dated("If-Modified-Since", 0), false},
             {dated("Date", 0), dated("If-Modified-Since", 0), true},
             {dated("Date", 0), dated("If-Modified-Since", -1), false},
             {strong + old, dated("If-Modified-Since", 0) + "If-None-Match: \"b\"", false},
         }) {
        EXPECT_EQ(is_not_modified(request_with(request), response_with(stored)), expected)
            << stored << request;
    }
    EXPECT_FALSE(is_not_modified(request_with("If-None-Match: *"), response_with(strong, 404)));
}

TEST_F(Validation, AppliesARangeOnlyOnAStrongMatch) {
    for (const auto& [stored, request, expected] : Comparisons{
             {"", "", true},
             {strong, "If-Range: \"a\"", true},
             {other, "If-Range: \"a\"", false},
             {weak, "If-Range: \"a\"", false},
             {weak, "If-Range: W/\"a\"", false},
             {"", "If-Range:", false},
             {old, dated("If-Range", -100), true},
             {old, dated("If-Range", -99), false},
             {weak + old, dated("If-Range", -100), false},
             {just_changed, dated("If-Range", 0), false},
         }) {
        EXPECT_EQ(range_applies(request_with(request), response_with(stored)), expected) << stored << request;
    }
}

TEST_F(Validation, JoinsOnlyPartsOfTheSameBytes) {
    for (const auto& [stored, part, expected] : Comparisons{
             {strong, strong, true},
             {old, old, true},
             {"", "", false},
             {strong + old, other + old, false},
             {strong + old, old, false},
             {weak + old, weak + old, false},
             {old, just_changed, false},
             {just_changed, just_changed, false},
             {strong, strong + "Content-Encoding: gzip", false},
         }) {
        EXPECT_EQ(same_representation(response_with(stored), response_with(part, 206)), expected)
            << stored << part;
    }
}

TEST_F(Validation, AsksWithEveryValidator) {
    http::OutgoingFields fields;
    add_conditions(fields, response_with(weak + old));
    EXPECT_EQ(fields.added_lines().finish().to_string(),
              testing::head_text("If-None-Match: W/\"a\"\n" + dated("If-Modified-Since", -100)));
}

TEST_F(Validation, A304ConfirmsUnlessItNamesAnotherVersion) {
    for (const auto& [stored, update, expected] : Comparisons{
             {strong, "", true},
             {weak, strong, true},
             {old, strong, true},
             {strong + old, strong + just_changed, true},
             {strong + old, other + old, false},
             {old, just_changed, false},
         }) {
        EXPECT_EQ(confirms(response_with(update, 304), response_with(stored)), expected) << stored << update;
    }
}

// RFC 9111, 4.3.5.
TEST_F(Validation, TheAnswerToHeadConfirmsOnlyWithMatchingValidators) {
    for (const auto& [stored, update, expected] : Comparisons{
             {strong + old, strong, true},
             {strong + old, old, true},
             {"", "", false},
             {strong, other, false},
             {"", strong, false},
             {old, strong, false},
             {strong, old, false},
             {strong + old, strong + just_changed, false},
         }) {
        EXPECT_EQ(confirms(response_with(update), response_with(stored)), expected) << stored << update;
    }
    EXPECT_FALSE(confirms(response_with(strong, 404), response_with(strong)));
}

}  // namespace
}  // namespace portico::caching
