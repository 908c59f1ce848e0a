#include <fmt/format.h>
#include <sys/socket.h>

#include <algorithm>
#include <fstream>

#include "control/cli/host/checks.hpp"
#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/text.hpp"
#include "portico/config/device_memory.hpp"
#include "portico/host/cards.hpp"
#include "portico/host/device_arguments.hpp"
#include "portico/host/network.hpp"
#include "portico/host/port_checks.hpp"

namespace portico::cli {
namespace {

using host::Card;
using host::names_in;
using host::read_attribute;

class DataplaneChecks {
  public:
    explicit DataplaneChecks(const config::Settings& settings) : settings_(settings) {
        for (const config::Port& port : settings.ports) {
            for (const std::string& address : host::DeviceArguments(port.device).cards()) {
                ++pci_ports_;
                if (const auto card = host::find_card(address)) cards_.push_back(*card);
            }
        }
    }

    std::vector<Diagnosis> run() const {
        std::vector<Diagnosis> all{cpu(), hugepages(), iommu(), vfio(), af_xdp(), numa()};
        for (const config::Port& port : settings_.ports) all.push_back(examine(port));
        return all;
    }

  private:
    using Grade = Diagnosis::Grade;

    static Grade lacking(bool is_needed) { return is_needed ? Grade::failure : Grade::warning; }
    std::size_t cores() const { return std::max<std::size_t>(settings_.dataplane.cores.size(), 1); }

    bool needs_vfio() const {
        return std::ranges::any_of(cards_, [](const Card& card) {
            return !card.is_bifurcated() && (!card.is_bound() || card.driver == "vfio-pci");
        });
    }

    Diagnosis cpu() const {
        std::ifstream description("/proc/cpuinfo");
        std::string flags;
        while (std::getline(description, flags) && !flags.starts_with("flags")) continue;
        const auto has = [&](const char* flag) {
            return (flags + ' ').find(fmt::format(" {} ", flag)) != std::string::npos;
        };
        const char* const fix = "in a virtual machine, pass the host's processor through (QEMU: -cpu host)";
        if (!has("sse4_2") || !has("ssse3"))
            return {"cpu", Grade::failure, "DPDK and Hyperscan need SSE4.2 and SSSE3", fix};
        for (const std::uint32_t number : settings_.dataplane.cores) {
            if (!std::filesystem::exists(fmt::format("/sys/devices/system/cpu/cpu{}", number)))
                return {"cpu", Grade::failure, fmt::format("there is no CPU {}", number),
                        "set dataplane.cores to some that `lscpu` lists"};
        }
        if (!has("avx2")) return {"cpu", Grade::warning, "without AVX2, hints and checksums are slower", fix};
        return {"cpu", Grade::ok, "SSE4.2 and AVX2"};
    }

    // In bytes, in pages of any size.
    static std::uint64_t hugepage_memory(const std::filesystem::path& folder, const char* kind) {
        std::uint64_t bytes = 0;
        for (const std::string& name : names_in(folder)) {
            const std::uint64_t kibibytes = std::strtoull(name.c_str() + name.find('-') + 1, nullptr, 10);
            bytes +=
                kibibytes * config::kib * parse_unsigned(read_attribute(folder / name / kind)).value_or(0);
        }
        return bytes;
    }

    // A little more than the pools and the driver's rings take.
    std::uint64_t memory_wanted() const {
        std::uint64_t bytes = 0;
        for (const config::Port& port :
             settings_.ports.empty() ? std::vector<config::Port>(1) : settings_.ports)
            bytes +=
                cores() * (settings_.dataplane.mbufs + 8192) * (std::max(port.mtu + 512, 2048U) + 512ULL);
        return (bytes / (128 * config::mib) + 2) * 128 * config::mib;
    }

    Diagnosis hugepages() const {
        const config::Hugepages choice = settings_.dataplane.hugepages;
        const bool is_needed =
            choice == config::Hugepages::automatic ? pci_ports_ > 0 : choice == config::Hugepages::on;
        const std::uint64_t reserved = hugepage_memory("/sys/kernel/mm/hugepages", "nr_hugepages");
        const std::string finding = fmt::format(
            "{} MiB are reserved and {} MiB free; {} about {} MiB", reserved >> 20,
            hugepage_memory("/sys/kernel/mm/hugepages", "free_hugepages") >> 20,
            is_needed ? "the dataplane needs" : "only a PCI port would need them,", memory_wanted() >> 20);
        const std::uint64_t best = memory_wanted() + config::device_memory_size(settings_, cores());
        if (reserved >= best) return {"hugepages", Grade::ok, finding};
        return {"hugepages", lacking(is_needed && reserved < memory_wanted()),
                fmt::format("{}, or {} MiB to send the RAM cache without copying it", finding, best >> 20),
                fmt::format("echo vm.nr_hugepages={} > /etc/sysctl.d/60-portico.conf && sysctl --system",
                            (best + 2 * config::mib - 1) >> 21)};
    }

    Diagnosis iommu() const {
        if (host::vfio_goes_without_iommu())
            return {"iommu", Grade::warning, "vfio runs without one, so a card can reach all memory",
                    "turn it on if the machine has one"};
        if (!names_in("/sys/kernel/iommu_groups").empty()) return {"iommu", Grade::ok, "it is on"};
        return {"iommu", lacking(needs_vfio()),
                "it is off, and vfio-pci needs it; kernel and af_xdp ports do not",
                "turn on VT-d or AMD-Vi in the firmware, add `intel_iommu=on iommu=pt` to GRUB_CMDLINE_LINUX "
                "in /etc/default/grub, "
                "run update-grub, and reboot; if the machine has none, bind the card with --driver "
                "uio_pci_generic"};
    }

    Diagnosis vfio() const {
        if (host::is_driver_loaded("vfio-pci")) return {"vfio-pci", Grade::ok, "it is loaded"};
        return {"vfio-pci", Grade::warning, "it is not loaded, and `nic bind` will try to load it",
                "modprobe vfio-pci"};
    }

    Diagnosis af_xdp() const {
        const FileDescriptor probe(::socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0));
        if (probe) return {"af_xdp", Grade::ok, "the kernel has it, so a card can be used without binding"};
        if (errno == EPERM) return {"af_xdp", Grade::warning, "only root can find out", "run this with sudo"};
        const bool is_needed = std::ranges::any_of(
            settings_.ports, [](const config::Port& port) { return port.device.starts_with("net_af_xdp"); });
        return {"af_xdp", lacking(is_needed), errno_text(errno),
                "use a kernel with CONFIG_XDP_SOCKETS, or net_af_packet"};
    }

    Diagnosis numa() const {
        for (const Card& card : cards_) {
            if (card.numa_node < 0) continue;
            const std::filesystem::path node = fmt::format("/sys/devices/system/node/node{}", card.numa_node);
            const auto is_near = [&](std::uint32_t cpu) {
                return std::filesystem::exists(node / fmt::format("cpu{}", cpu));
            };
            const bool may_be_far = settings_.dataplane.cores.empty() &&
                                    std::filesystem::exists("/sys/devices/system/node/node1");
            if (may_be_far || !std::ranges::all_of(settings_.dataplane.cores, is_near)) {
                return {
                    "numa", Grade::warning,
                    fmt::format("{} is on node {}, and the cores may not be", card.address, card.numa_node),
                    "set dataplane.cores to some of " + read_attribute(node / "cpulist")};
            }
            if (hugepage_memory(node / "hugepages", "nr_hugepages") < memory_wanted() / pci_ports_) {
                return {"numa", Grade::warning,
                        fmt::format("{} is on node {}, which has too few hugepages", card.address,
                                    card.numa_node),
                        fmt::format("echo {} > {}/hugepages/hugepages-2048kB/nr_hugepages",
                                    memory_wanted() >> 21, node.string())};
            }
        }
        return {
            "numa", Grade::ok,
            cards_.empty() ? "no PCI port is configured" : "cards, cores and hugepages are on the same node"};
    }

    Diagnosis examine(const config::Port& port) const {
        const host::DeviceArguments device(port.device);
        const std::string subject = "port " + device.name();
        if (const auto obstacle = host::find_obstacle(port, settings_))
            return {subject, Grade::failure, obstacle->finding, obstacle->fix};
        if (const auto card = device.is_pci() ? host::find_card(device.name()) : std::nullopt)
            return {subject, Grade::ok, "its driver is " + card->driver};
        const auto link = device.is_on_interface() ? host::find_link(device.interface()) : std::nullopt;
        if (!link) return {subject, Grade::ok, "it needs no interface"};
        if (!link->is_up)
            return {subject, Grade::failure, link->name + " is down",
                    fmt::format("ip link set {} up", link->name)};
        if (!link->has_carrier)
            return {subject, Grade::warning, link->name + " has no carrier",
                    "check its cable and the switch"};
        return {subject, Grade::ok,
                fmt::format("it is on {}, with an MTU of {}", link->name, std::min(link->mtu, port.mtu))};
    }

    const config::Settings& settings_;
    std::size_t pci_ports_ = 0;
    std::vector<Card> cards_;
};

}  // namespace

std::vector<Diagnosis> examine_for_dataplane(const config::Settings& settings) {
    return DataplaneChecks(settings).run();
}

}  // namespace portico::cli
