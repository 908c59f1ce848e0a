#include <gtest/gtest.h>

#include "records.hpp"

namespace portico::proxy {
namespace {

using namespace std::string_view_literals;
using testing::key_of;

// Written from the table in docs/cluster.md. Stores hold such records, so this must decode for ever.
constexpr std::string_view format_1_meta =
    "\1\0\0\0"
    "\0\0\0\0"
    "\7\0\0\0\0\0\0\0"
    "\5\0\0\0\0\0\0\0"
    "\11\0\0\0\0\0\0\0"
    "\xe8\3\0\0\0\0\0\0"
    "\xd0\7\0\0\0\0\0\0"
    "\5\0\0\0"
    "a:b,\n"
    "HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nVary: a\r\n\r\n"sv;

RecordRef decoded(std::string_view meta, std::string_view body, std::string_view key = "http://h/") {
    return decode(key_of(key), {io::Chain(meta), io::Chain(body)}, false);
}

TEST(Record, Format1IsAsDocumented) {
    const RecordRef record = decoded(format_1_meta, "hello");
    ASSERT_TRUE(record);
    EXPECT_EQ(record->version, Version(7));
    EXPECT_EQ(record->generation, Generation(9));
    EXPECT_EQ(record->variant, "a:b,\n");
    EXPECT_EQ(record->terms.age(WallTime(4s)), 5s);
    EXPECT_EQ(record->terms.explicit_lifetime, 60s);
    EXPECT_EQ(encode(*record).meta.to_string(), format_1_meta);
    EXPECT_EQ(encode(*record).body.to_string(), "hello");
}

TEST(Record, DerivedKeysAreTheSameWhateverTheSecret) {
    for (const char* secret : {"one", "another"}) {
        const hints::Hasher hasher(secret);
        EXPECT_EQ(slice_key(key_of("http://h/"), Version(255), 16, hasher).text, "http://h/ sff.10");
        EXPECT_EQ(variant_key(key_of("http://h/"), Generation(1), "a:b,\n", hasher).text,
                  "http://h/ v1.45c258b497be8182");
    }
}

TEST(Record, WhatIsMalformedIsAMiss) {
    for (std::size_t size = 0; size < format_1_meta.size(); ++size)
        EXPECT_FALSE(decoded(format_1_meta.substr(0, size), "hello")) << size;
    EXPECT_FALSE(decoded(format_1_meta, "hell"));
    EXPECT_FALSE(decoded(std::string(format_1_meta).replace(0, 1, "\2"), "hello"));
    EXPECT_FALSE(decoded(format_1_meta, "hello", "http://h/ s1.0"));
    EXPECT_TRUE(decoded("", "hello", "http://h/ s1.0"));
}

TEST(Record, AMetaReplacesAnotherOnlyForTheSameBody) {
    const io::Chain meta(format_1_meta);
    EXPECT_TRUE(describe_same_body(meta, io::Chain(std::string(format_1_meta).replace(32, 1, "x"))));
    EXPECT_FALSE(describe_same_body(meta, io::Chain(std::string(format_1_meta).replace(8, 1, "x"))));
    EXPECT_FALSE(describe_same_body({}, {}));
}

}  // namespace
}  // namespace portico::proxy
