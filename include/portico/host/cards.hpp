// The machine's PCI network cards, as sysfs shows them.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace portico::host {

// Its first line. Empty if the file is missing.
std::string read_attribute(const std::filesystem::path& path);
// Sorted. None if the folder is missing.
std::vector<std::string> names_in(const std::filesystem::path& folder);

struct Card {
    // "0000:3b:00.0"
    std::string address;
    // "8086:1572"
    std::string id;
    // Empty if it has none.
    std::string driver;
    std::vector<std::string> interfaces;
    // Negative if the machine has only one.
    int numa_node = -1;
    // Empty without an IOMMU.
    std::string iommu_group;

    // Whether the IOMMU translates its addresses for the kernel's drivers, as it does without iommu=pt.
    bool is_translated = false;
    // What a program opens to drive it.
    std::vector<std::string> device_files;

    bool is_bound() const;
    bool is_virtio() const { return id.starts_with("1af4:"); }
    // Its driver serves DPDK and the kernel at once.
    bool is_bifurcated() const { return driver.starts_with("mlx"); }
};

std::vector<Card> list_cards();
// By its address, with or without the domain, or by an interface.
std::optional<Card> find_card(const std::string& name);

// Empty if it has none, or has gone.
std::string driver_at(const std::string& address);
bool is_driver_for_dpdk(std::string_view driver);
bool is_driver_loaded(const std::string& driver);
bool vfio_goes_without_iommu();

}  // namespace portico::host
