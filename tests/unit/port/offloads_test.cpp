// The drivers' limits are those of their tx_pkt_prepare and receive set-up in DPDK 22.11.
#include "dataplane/port/offloads.hpp"

#include <gtest/gtest.h>

#include "dataplane/port/mbufs.hpp"

namespace portico::port {
namespace {

Offloads with_everything(std::string_view driver, std::uint16_t max_mbufs, bool forwards = false) {
    return choose_offloads({driver, true, true, true, true, max_mbufs}, 2048, forwards);
}

TEST(Offloads, KeepToEachDriversSegmentsPerFrame) {
    EXPECT_LE(with_everything("net_ixgbe", 40).max_mbufs, 40 - 4);
    EXPECT_EQ(with_everything("net_i40e", 8).max_mbufs, 8);
    EXPECT_EQ(with_everything("net_i40e", 8).offload_size, 7 * 2048);
    EXPECT_EQ(with_everything("net_ena", 17).max_mbufs, 16);
    EXPECT_EQ(with_everything("net_bnxt", UINT16_MAX).max_mbufs, 31);
    EXPECT_EQ(with_everything("net_virtio", UINT16_MAX).offload_size, 30 * 2048);
    EXPECT_EQ(with_everything("net_tap", UINT16_MAX).offload_size, 32768);
    EXPECT_EQ(with_everything("other", 0).offload_size, 0);
}

TEST(Offloads, TsoDoesNotNeedTheIpv4Checksum) {
    const Offloads chosen = choose_offloads({"net_vmxnet3", true, true, true, true, 16, false}, 2048, false);
    EXPECT_EQ(chosen.offload_size, 15 * 2048);
    EXPECT_FALSE(chosen.ipv4_checksum);
}

TEST(Offloads, JoinedSegmentsAreNeverForwarded) {
    const Capabilities virtio{"net_virtio", true, true, true, true, 32, false, true};
    EXPECT_TRUE(choose_offloads(virtio, 2048, false).large_receive);
    EXPECT_FALSE(choose_offloads(virtio, 2048, true).large_receive);
}

TEST(Offloads, LeaveOutIpv6WhereItIsRefused) {
    EXPECT_FALSE(with_everything("net_ena", 17).checksum_ipv6);
    EXPECT_EQ(with_everything("net_ena", 17).offload_size_ipv6, 0);
    EXPECT_EQ(with_everything("net_tap", 32).offload_size_ipv6, 0);
    EXPECT_GT(with_everything("mlx5_pci", 40).offload_size_ipv6, 0);
}

TEST(Offloads, UnfinishedChecksumsAreTakenButNeverForwarded) {
    constexpr std::uint64_t bad = 1 << 3;
    constexpr std::uint64_t good = 1 << 8;
    EXPECT_TRUE(is_vouched_for(good));
    EXPECT_TRUE(is_vouched_for(good | bad));
    EXPECT_FALSE(is_vouched_for(bad));
    EXPECT_FALSE(is_vouched_for(0));
    EXPECT_TRUE(with_everything("net_virtio", 32).receive_checksum);
    EXPECT_FALSE(with_everything("net_virtio", 32, true).receive_checksum);
}

TEST(Offloads, EveryMtuFitsOneOfIxgbesBuffers) {
    for (std::uint32_t mtu = 576; mtu <= 9000; ++mtu) ASSERT_GE(room_for_hardware(mtu) >> 10 << 10, mtu + 26);
}

}  // namespace
}  // namespace portico::port
