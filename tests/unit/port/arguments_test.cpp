#include <gmock/gmock.h>

#include "dataplane/port/eal.hpp"
#include "portico/base/error.hpp"
#include "portico/host/device_arguments.hpp"

namespace portico::port {
namespace {

using host::DeviceArguments;
using ::testing::ElementsAre;

std::string with_defaults(const char* text, std::uint32_t mtu = 1500) {
    DeviceArguments arguments(text);
    arguments.add_defaults(mtu);
    return arguments.text();
}

TEST(Devices, PciAddressesAreToldFromVirtualDevices) {
    EXPECT_TRUE(DeviceArguments("0000:3b:00.1").is_pci());
    EXPECT_TRUE(DeviceArguments("3b:00.1,rx_vec_en=1").is_pci());
    EXPECT_FALSE(DeviceArguments("net_tap0,mac=02:00:00:00:00:01").is_pci());
}

TEST(Devices, DefaultsNeverReplaceWhatIsGiven) {
    EXPECT_EQ(with_defaults("net_af_packet0,iface=a"), "net_af_packet0,iface=a,framecnt=4096");
    EXPECT_EQ(with_defaults("net_af_packet0,framecnt=8,iface=a", 9000),
              "net_af_packet0,framecnt=8,iface=a,framesz=16384,blocksz=16384");
    EXPECT_EQ(with_defaults("net_af_xdp0,iface=lo"), "net_af_xdp0,iface=lo");
}

TEST(EalArguments, VirtualDevicesNeedNoHugepages) {
    const config::Settings settings{.ports = {{"net_tap0"}}, .dataplane = {.eal_arguments = {"--extra"}}};
    EXPECT_THAT(eal_arguments(settings, 3, 100 << 20),
                ElementsAre("portico", "--lcores=0@3", "--no-huge", "--no-shconf", "-m", "101", "--no-pci",
                            "--extra"));
}

TEST(EalArguments, OnlyTheNamedPciDevicesAreTaken) {
    const config::Settings settings{.ports = {{"3b:00.1"}, {"net_tap0"}}, .dataplane = {.telemetry = false}};
    EXPECT_THAT(eal_arguments(settings, 0, 0),
                ElementsAre("portico", "--lcores=0@0", "--no-telemetry", "--in-memory", "-a", "3b:00.1"));
}

TEST(Cpus, OneIsChosenUnlessTheSettingNamesThem) {
    const std::vector<std::uint32_t> chosen = choose_cpus({});
    EXPECT_EQ(chosen.size(), 1U);
    EXPECT_EQ(choose_cpus({.cores = chosen}), chosen);
    EXPECT_THROW(choose_cpus({.cores = {chosen[0] + 1}}), Error);
}

}  // namespace
}  // namespace portico::port
