#include "dataplane/net/checksum.hpp"

#include <random>

#include "tests/unit/net/packets.hpp"

namespace portico::net {
namespace {

std::string checksum_bytes(std::string_view bytes) {
    const std::uint16_t sum = Checksum().add(bytes).finished();
    return {reinterpret_cast<const char*>(&sum), 2};
}

TEST(InternetChecksum, MatchesTheExampleOfRfc1071) {
    EXPECT_EQ(checksum_bytes("\x00\x01\xf2\x03\xf4\xf5\xf6\xf7"s), be16(~0xddf2));
}

TEST(InternetChecksum, MatchesThePlainSumAtEveryLengthAndAlignment) {
    std::mt19937 random(1);
    std::string bytes(300, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    for (std::size_t length = 0; length < 260; ++length) {
        const std::string_view part = std::string_view(bytes).substr(length % 33, length);
        ASSERT_EQ(checksum_bytes(part), plain_checksum(part)) << length;
    }
    const std::string carries(65535, '\xff');
    EXPECT_EQ(checksum_bytes(carries), plain_checksum(carries));
}

}  // namespace
}  // namespace portico::net
