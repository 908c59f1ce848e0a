#include "portico/config/units.hpp"

#include <gtest/gtest.h>

#include <random>

namespace portico::config {
namespace {

TEST(Units, ReadsSizes) {
    EXPECT_EQ(parse_size("0"), 0U);
    EXPECT_EQ(parse_size("4096"), 4096U);
    EXPECT_EQ(parse_size("512MB"), 512 * mib);
    EXPECT_EQ(parse_size(" 2 GiB "), 2 * gib);
    EXPECT_EQ(parse_size("1.5g"), 1536 * mib);
    EXPECT_EQ(parse_size("10 bytes"), 10U);
    for (const char* bad : {"", "MB", "-1", "1,5GB", "1.5", "1.5B", "1.GB", "1GB2", "1 XB", "9000000T",
                            "18446744073709551615", "99999999999999999999K"}) {
        EXPECT_EQ(parse_size(bad), std::nullopt) << bad;
    }
}

TEST(Units, ReadsTimes) {
    EXPECT_EQ(parse_duration("0"), 0s);
    EXPECT_EQ(parse_duration("250ms"), 250ms);
    EXPECT_EQ(parse_duration("0.5 s"), 500ms);
    EXPECT_EQ(parse_duration("1h 30m"), 90min);
    EXPECT_EQ(parse_duration("7 Days"), 168h);
    for (const char* bad : {"", "30", "s", "-1s", "1h30", "1 month", "200000d", "100000d100000d"}) {
        EXPECT_EQ(parse_duration(bad), std::nullopt) << bad;
    }
}

TEST(Units, WhatIsWrittenReadsBackExactly) {
    std::mt19937_64 random(1);
    for (int i = 0; i < 1000; ++i) {
        const Bytes size = random() % 5000 << random() % 45;
        EXPECT_EQ(parse_size(format_size(size)), size);
        const Duration time = static_cast<int>(random() % 5000) * (i % 2 == 0 ? Duration(20s) : 250ns);
        EXPECT_EQ(parse_duration(format_duration(time)), time);
    }
}

}  // namespace
}  // namespace portico::config
