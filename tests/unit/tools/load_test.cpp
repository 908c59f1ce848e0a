#include <gmock/gmock.h>

#include <map>
#include <set>

#include "portico/base/error.hpp"
#include "tools/bench/statistics.hpp"
#include "tools/bench/workload.hpp"

namespace portico::load {
namespace {

TEST(LatencyHistogram, PercentilesAreAtMostOnePercentAboveTheSamples) {
    std::mt19937_64 random(1);
    std::vector<Duration> samples;
    std::array<Histogram, 2> halves;
    while (samples.size() < 10'000) {
        samples.emplace_back(random() >> (1 + random() % 63));
        halves[samples.size() % 2].add(samples.back());
    }
    halves[0].add(halves[1]);
    std::ranges::sort(samples);
    for (const int percent : {1, 10, 50, 90, 99, 100}) {
        const Duration exact = samples[samples.size() * percent / 100 - 1];
        EXPECT_GE(halves[0].percentile(percent), exact);
        EXPECT_LE(halves[0].percentile(percent) - exact, exact / 100);
    }
    EXPECT_EQ(Histogram().percentile(50), 0ns);
}

TEST(SyntheticObjects, APathNamesItsObject) {
    for (const Object object : {Object{7, 1024}, Object{UINT64_MAX, 0, false}}) {
        http::HeadWriter path;
        object.write_path(path);
        EXPECT_EQ(Object::from_path(path.take().bytes), object);
    }
    for (const char* path :
         {"/", "/objects/", "/objects/1", "/objects/1/", "/objects/-1/1", "/objects/1/1/1"})
        EXPECT_FALSE(Object::from_path(path)) << path;
}

TEST(SyntheticObjects, ABodyMatchesOnlyItsOwnBytesInTheirPlace) {
    const Object object{1, 200'000};
    std::string body;
    while (body.size() < object.size) body += Bodies().piece(object, body.size(), 70'000).bytes;
    const Bodies bodies;
    EXPECT_TRUE(bodies.matches(object, 0, body));
    EXPECT_TRUE(bodies.matches(object, 150'000, body.substr(150'000)));
    EXPECT_FALSE(bodies.matches({2, object.size}, 0, body));
    EXPECT_FALSE(bodies.matches(object, 65'536, body.substr(0, 100)));
    EXPECT_FALSE(bodies.matches({1, 100}, 0, body.substr(0, 101)));
    for (const std::size_t at : {0, 100'000, 199'999}) {
        std::string spoiled = body;
        spoiled[at] ^= 1;
        EXPECT_FALSE(bodies.matches(object, 0, spoiled)) << at;
    }
}

TEST(ObjectSizes, EachDistributionHasItsMeanAndItsTail) {
    const std::map<std::string, std::pair<std::uint64_t, std::uint64_t>> largest{
        {"8KB", {8192, 8192}},
        {"4KB-12KB", {12'200, 12'288}},
        {"exponential:8KB", {50'000, 80'000}},
        {"pareto:8KB", {500'000, 2'000'000}}};
    for (const auto& [text, bounds] : largest) {
        const Sizes sizes(text);
        std::uint64_t sum = 0;
        std::uint64_t most = 0;
        for (std::uint64_t number = 0; number < 200'000; ++number) {
            sum += sizes.of(number);
            most = std::max(most, sizes.of(number));
        }
        EXPECT_NEAR(static_cast<double>(sum) / 200'000, 8192, 300) << text;
        EXPECT_THAT(most, ::testing::AllOf(::testing::Ge(bounds.first), ::testing::Le(bounds.second)))
            << text;
    }
    EXPECT_EQ(Sizes("0").of(1), 0U);
    for (const char* text : {"", "big", "1KB-", "normal:1KB", "pareto:", "2000GB"})
        EXPECT_THROW(Sizes{text}, Error);
}

TEST(RequestMix, KeepsItsSharesAndFollowsZipf) {
    const Mix mix({.objects = 100, .zipf = 1, .miss_percent = 25, .uncacheable_percent = 40}, Sizes("1KB"),
                  1000);
    std::array<Cursor, 2> cores{{{std::mt19937_64(1), 0, 2}, {std::mt19937_64(2), 1, 2}}};
    std::set<std::uint64_t> fresh;
    std::map<std::uint64_t, double> popular;
    int uncacheable = 0;
    for (int count = 0; count < 100'000; ++count) {
        const Object object = *mix.next(cores[count % 2]);
        if (object.number >= 1000) {
            ASSERT_TRUE(fresh.insert(object.number).second);
            continue;
        }
        uncacheable += object.cacheable ? 0 : 1;
        ++popular[object.number];
    }
    EXPECT_NEAR(fresh.size(), 25'000, 500);
    EXPECT_NEAR(uncacheable, 40'000, 500);
    EXPECT_EQ(popular.size(), 100U);
    EXPECT_NEAR(popular[0] / popular[9], 10, 1);
    EXPECT_THROW(Mix({.miss_percent = 60, .uncacheable_percent = 41}, Sizes("1"), 0), Error);
}

TEST(RequestMix, CoresStockEveryObjectOnce) {
    const Mix mix({.objects = 5}, Sizes("1KB"), 1000);
    std::vector<std::uint64_t> stocked;
    for (Cursor core : {Cursor{std::mt19937_64(), 0, 2}, Cursor{std::mt19937_64(), 1, 2}}) {
        while (const auto object = mix.next_to_stock(core)) stocked.push_back(object->number);
    }
    EXPECT_THAT(stocked, ::testing::UnorderedElementsAre(0, 1, 2, 3, 4));
}

}  // namespace
}  // namespace portico::load
