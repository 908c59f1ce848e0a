#include "tests/unit/net/packets.hpp"

namespace portico::net {
namespace {

using Arp = OnLink;

const std::string nobody(6, '\0');
const std::string who_has_peer = everyone + our_mac + arp(1, our_mac, us, nobody, peer);
const std::string peer_is_at = our_mac + peer_mac + arp(2, peer_mac, peer, our_mac, us);
const std::string some_ping = Ip{.payload = icmp_message(8, 0, 1, "")}.frame();

TEST_F(Arp, AnswersForItsOwnAddressOnThatLinkOnly) {
    EXPECT_THAT(introduce(), ElementsAre(peer_mac + our_mac + arp(2, our_mac, us, peer_mac, peer)));
    EXPECT_THAT(deliver(everyone + peer_mac + arp(1, peer_mac, peer, nobody, 0x0a010001)), IsEmpty());
}

TEST_F(Arp, AnswersAProbeWithoutLearningFromIt) {
    EXPECT_EQ(introduce(0).size(), 1U);
    EXPECT_EQ(reported("net.neighbors"), 0U);
}

TEST_F(Arp, ProbesForAndAnnouncesEveryAddress) {
    host.announce();
    EXPECT_THAT(first.frames, ElementsAre(everyone + our_mac + arp(1, our_mac, 0, nobody, us),
                                          everyone + our_mac + arp(1, our_mac, us, nobody, us)));
    EXPECT_EQ(second.frames.size(), 2U);
    EXPECT_EQ(wait(1h).size(), 1 + Neighbors::max_announcements);
    host.announce();
    EXPECT_EQ(wait(1h).size(), 1 + Neighbors::max_announcements);
}

TEST_F(Arp, CountsAnotherOwnerOfItsAddress) {
    EXPECT_THAT(introduce(us), IsEmpty());
    EXPECT_EQ(host.counters().address_conflicts, 1U);
}

TEST_F(Arp, FramesWaitForTheAnswer) {
    EXPECT_THAT(deliver(some_ping), ElementsAre(who_has_peer));
    EXPECT_THAT(deliver(some_ping), IsEmpty());
    const std::string pong = Ip{protocol::icmp, icmp_message(0, 0, 1, ""), us, peer}.frame();
    EXPECT_THAT(deliver(peer_is_at), ElementsAre(pong, pong));
    EXPECT_THAT(wait(10s), IsEmpty());
}

TEST_F(Arp, SilenceMakesADialFail) {
    const io::StreamPtr stream = host.tcp().dial({io::IpAddress::v4(peer), 80});
    EXPECT_THAT(wait(3s), ElementsAre(who_has_peer, who_has_peer, who_has_peer));
    EXPECT_EQ(stream->error(), io::StreamError::unreachable);
}

TEST_F(Arp, StrangersOnlyUpdateWhatIsKnown) {
    const std::string new_mac = "\x02\0\0\0\0\x03"s;
    const std::string announcement = everyone + new_mac + arp(1, new_mac, peer, nobody, peer);
    deliver(announcement);
    deliver(peer_is_at);
    EXPECT_EQ(reported("net.neighbors"), 0U);
    introduce();
    deliver(announcement);
    EXPECT_TRUE(deliver(some_ping).at(0).starts_with(new_mac));
}

TEST_F(Arp, AnOldAddressIsUsedWhileCheckedAndThenForgotten) {
    introduce();
    wait(Neighbors::fresh_for);
    EXPECT_THAT(deliver(some_ping), ElementsAre(who_has_peer, ::testing::StartsWith(peer_mac)));
    wait(3s);
    EXPECT_THAT(deliver(some_ping), ElementsAre(who_has_peer));
}

TEST_F(Arp, TheCacheIsBoundedAndKeepsWhatIsUsed) {
    introduce();
    for (Ipv4Address i = 0; i < 3 * Neighbors::capacity; ++i) {
        introduce(peer + 1 + i);
        if (i % 500 != 0) continue;
        wait(1ms);
        ASSERT_TRUE(deliver(some_ping).at(0).starts_with(peer_mac));
    }
    EXPECT_EQ(reported("net.neighbors"), Neighbors::capacity);
}

TEST_F(Arp, WaitingFramesAndInquiriesAreBounded) {
    const std::string large = Ip{.payload = icmp_message(8, 0, 1, std::string(982, 'x'))}.frame();
    for (int i = 0; i < 300; ++i) deliver(large);
    EXPECT_EQ(deliver(peer_is_at).size(), Neighbors::max_waiting_bytes_per_neighbor / large.size());
    for (Ipv4Address i = 1; i <= 1000; ++i)
        deliver(Ip{protocol::icmp, icmp_message(8, 0, 1, ""), peer + i}.frame());
    wait(3s);
    EXPECT_EQ(host.counters().drops.arp_failed, Neighbors::max_pending_resolutions);
}

}  // namespace
}  // namespace portico::net
