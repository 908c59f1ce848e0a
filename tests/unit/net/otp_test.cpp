#include <gtest/gtest.h>

#include <random>

#include "dataplane/snoop/object_cache.hpp"
#include "portico/otp/answerer.hpp"

namespace portico::otp {
namespace {

TEST(OtpAssembly, TakesOverlappingPiecesInAnyOrderAndKeepsTheFirstOfEachByte) {
    std::mt19937 random(1);
    std::string content(5000, '\0');
    for (char& c : content) c = static_cast<char>(random());
    Assembly assembly(content.size());
    for (std::vector<bool> seen(content.size()); !assembly.is_whole();) {
        const std::size_t offset =
            std::min<std::size_t>(random() % 5100, 5000) * (random() % 50 == 0 ? 0 : 1);
        std::string piece = content.substr(offset, random() % 200);
        for (std::size_t i = 0; i < piece.size(); ++i) {
            if (seen[offset + i]) piece[i] = '!';
            seen[offset + i] = true;
        }
        assembly.add(offset, piece);
        ASSERT_EQ(assembly.first_gap().begin, std::find(seen.begin(), seen.end(), false) - seen.begin());
    }
    EXPECT_NE(assembly.take_if(Digest().add(content).finish()), nullptr);
}

TEST(OtpAssembly, ScatteredBytesTakeBoundedMemoryAndCanStillBeCompleted) {
    Coverage coverage;
    std::size_t taken = 0;
    for (std::uint64_t at = 2; at < 10'000; at += 2) taken += coverage.add(at, at + 1) ? 1 : 0;
    EXPECT_EQ(taken, Coverage::max_runs);
    for (std::uint64_t at = 0; at < 10'000; ++at) coverage.add(at, at + 1);
    EXPECT_EQ(coverage.gap(0, 20'000).begin, 10'000U);
}

TEST(OtpAnswerer, ATokenIsOneReadersAndExpires) {
    const Answerer answerer;
    const io::Endpoint reader{io::IpAddress::v4(1), 1};
    Message read;
    const Instant start(1000h);
    ASSERT_FALSE(answerer.verify(read, reader, start,
                                 [&](const Message& retry) { return read.token = retry.token, true; }));
    const auto is_good = [&](const io::Endpoint& from, Duration later) {
        return answerer.verify(read, from, start + later, [](const Message& /*retry*/) { return true; });
    };
    EXPECT_TRUE(is_good(reader, Answerer::token_period));
    EXPECT_FALSE(is_good(reader, 2 * Answerer::token_period));
    EXPECT_FALSE(is_good({io::IpAddress::v4(2), 1}, 0s));
}

TEST(OtpCache, UnfinishedObjectsStayWithinTheirBudget) {
    snoop::ObjectCache cache({.max_object_size = 1000}, 40'000);
    for (std::uint8_t number = 0; number < 100; ++number)
        cache.add({.type = Type::data, .id = {number}, .size = 1000, .payload = "x"}, {});
    metrics::Report report;
    cache.report(report);
    EXPECT_EQ(report.value("snoop.arriving_bytes"), 10'000U);
    EXPECT_EQ(cache.add({.type = Type::data, .size = 1001}, {}), snoop::ObjectCache::Progress::hopeless);
}

}  // namespace
}  // namespace portico::otp
