#include "portico/host/cards.hpp"

#include <algorithm>
#include <fstream>

#include "portico/base/text.hpp"

namespace portico::host {
namespace {

constexpr std::string_view pci_devices = "/sys/bus/pci/devices";

std::string name_linked_by(const std::filesystem::path& link) {
    std::error_code missing;
    return std::filesystem::read_symlink(link, missing).filename();
}

Card card_at(const std::string& address) {
    const std::filesystem::path folder = std::filesystem::path(pci_devices) / address;
    const auto hexadecimal = [&](const char* name) { return read_attribute(folder / name).erase(0, 2); };
    Card card{address, hexadecimal("vendor") + ':' + hexadecimal("device"), driver_at(address),
              names_in(folder / "net")};
    // A virtio card has them one level down.
    for (const std::string& child : names_in(folder)) {
        if (child.starts_with("virtio")) card.interfaces = names_in(folder / child / "net");
    }
    if (const auto node = parse_unsigned(read_attribute(folder / "numa_node")))
        card.numa_node = static_cast<int>(*node);
    card.iommu_group = name_linked_by(folder / "iommu_group");
    card.is_translated = read_attribute(folder / "iommu_group/type").starts_with("DMA");
    if (!card.iommu_group.empty())
        card.device_files = {"/dev/vfio/" + card.iommu_group, "/dev/vfio/noiommu-" + card.iommu_group};
    for (const std::string& name : names_in(folder / "uio")) card.device_files.push_back("/dev/" + name);
    return card;
}

}  // namespace

std::string read_attribute(const std::filesystem::path& path) {
    std::string line;
    std::ifstream file(path);
    std::getline(file, line);
    return line;
}

std::vector<std::string> names_in(const std::filesystem::path& folder) {
    std::error_code missing;
    std::vector<std::string> names;
    // A process's folders may go while they are read.
    for (std::filesystem::directory_iterator entry(folder, missing);
         entry != std::filesystem::directory_iterator(); entry.increment(missing))
        names.push_back(entry->path().filename());
    std::ranges::sort(names);
    return names;
}

bool Card::is_bound() const {
    return is_driver_for_dpdk(driver);
}

std::vector<Card> list_cards() {
    constexpr std::string_view network_controller = "0x02";
    std::vector<Card> cards;
    for (const std::string& address : names_in(pci_devices)) {
        if (read_attribute(std::filesystem::path(pci_devices) / address / "class")
                .starts_with(network_controller))
            cards.push_back(card_at(address));
    }
    return cards;
}

std::optional<Card> find_card(const std::string& name) {
    for (const Card& card : list_cards()) {
        if (equal_ignoring_case(card.address, name) || equal_ignoring_case(card.address, "0000:" + name) ||
            std::ranges::count(card.interfaces, name) > 0)
            return card;
    }
    return std::nullopt;
}

std::string driver_at(const std::string& address) {
    return name_linked_by(std::filesystem::path(pci_devices) / address / "driver");
}

bool is_driver_for_dpdk(std::string_view driver) {
    return driver == "vfio-pci" || driver == "uio_pci_generic" || driver == "igb_uio";
}

bool is_driver_loaded(const std::string& driver) {
    return std::ranges::count(names_in("/sys/bus/pci/drivers"), driver) > 0;
}

bool vfio_goes_without_iommu() {
    return read_attribute("/sys/module/vfio/parameters/enable_unsafe_noiommu_mode") == "Y";
}

}  // namespace portico::host
