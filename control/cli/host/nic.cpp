// `nic list`, `bind` and `unbind`. dpdk-devbind.py does the binding.
#include <fmt/format.h>
#include <unistd.h>

#include <thread>

#include "control/cli/commands.hpp"
#include "control/cli/folder.hpp"
#include "control/cli/json.hpp"
#include "control/cli/process.hpp"
#include "portico/config/file.hpp"
#include "portico/host/cards.hpp"
#include "portico/host/interface_uses.hpp"
#include "portico/host/network.hpp"
#include "portico/host/port_lock.hpp"

namespace portico::cli {
namespace {

using host::Card;
using host::InterfaceUse;
using host::names_in;
using host::read_attribute;

std::string memo_of(const NicOptions& options, const Card& card) {
    return options.state_folder + '/' + card.address;
}

Card card_named(const std::string& name) {
    if (const std::optional<Card> card = host::find_card(name)) return *card;
    throw Error("{} is not a PCI network card or its interface: `porticoctl nic list` shows them",
                printable(name));
}

// A driver may still be taking a card that has just appeared.
Card await_card(const NicOptions& options) {
    const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(options.wait_seconds);
    for (auto card = host::find_card(options.device); std::chrono::steady_clock::now() < end;
         card = host::find_card(options.device)) {
        if (card && (card->is_bound() || !card->interfaces.empty())) break;
        std::this_thread::sleep_for(200ms);
    }
    return card_named(options.device);
}

// Empty if the kernel can spare it.
std::string kernels_use_of(const Card& card, const std::map<std::string, InterfaceUse>& uses) {
    for (const std::string& interface : card.interfaces) {
        const auto found = uses.find(interface);
        if (found != uses.end()) return fmt::format("{} {}", printable(interface), describe(found->second));
        const std::optional<host::Link> link = host::find_link(interface);
        if (link && host::is_locked_for_a_port(link->index))
            return fmt::format("{} is in use by a dataplane", printable(interface));
        if (link && link->has_xdp_program) return fmt::format("{} has an XDP program", printable(interface));
    }
    return {};
}

// Taking it from a program that drives it would wait until that ends, or crash it.
void require_unused(const Card& card) {
    for (const std::string& pid : names_in("/proc")) {
        if (!parse_unsigned(pid) || card.device_files.empty()) continue;
        for (const std::string& number : names_in("/proc/" + pid + "/fd")) {
            std::error_code closed;
            const std::string file =
                std::filesystem::read_symlink(fmt::format("/proc/{}/fd/{}", pid, number), closed);
            if (std::ranges::count(card.device_files, file) > 0)
                throw Error("process {} is using {}: stop it first", pid, card.address);
        }
    }
}

void require_ready(const std::string& driver, const NicOptions& options) {
    if (!options.dry_run && ::geteuid() != 0) throw Error("this needs root: use sudo");
    if (host::is_driver_loaded(driver)) return;
    try {
        run_tool({"modprobe", options.dry_run ? "--dry-run" : "--quiet", "--", driver});
    } catch (const Error& error) {
        throw Error("the driver {0} is not loaded, and `modprobe {0}` fails: {1}", printable(driver),
                    error.what());
    }
}

std::vector<std::string> devbind_command(const Card& card, const std::string& driver) {
    return {"dpdk-devbind.py", "--bind=" + driver, card.address};
}

// The tool ends with success after most failures, so the result is looked at.
void change_driver(const Card& card, const std::string& driver) {
    const std::string output = run_tool(devbind_command(card, driver));
    for (int tries = 0; card_named(card.address).driver != driver; ++tries) {
        if (tries == 100)
            throw Error("{} did not take {}; `dmesg` may say why. {}", driver, card.address,
                        printable(output));
        std::this_thread::sleep_for(20ms);
    }
}

int report_change(const Card& card, const std::string& driver, const NicOptions& options, bool as_json) {
    const bool differs = card.driver != driver;
    const std::vector<std::string> command =
        differs ? devbind_command(card, driver) : std::vector<std::string>();
    const std::string from = card.driver.empty() ? "no driver" : card.driver;
    if (as_json) {
        print_json({{"address", card.address},
                    {"from", card.driver},
                    {"to", driver},
                    {"changed", differs && !options.dry_run},
                    {"command", command}});
    } else if (!differs) {
        fmt::print("{} has {} already.\n", card.address, from);
    } else if (options.dry_run) {
        fmt::print("{} would go from {} to {}, by: {}\n", card.address, from, driver,
                   fmt::join(command, " "));
    } else {
        fmt::print("{} has gone from {} to {}.\n", card.address, from, driver);
    }
    return 0;
}

}  // namespace

int list_nics(const NicOptions& options, bool as_json) {
    const std::map<std::string, InterfaceUse> uses = host::find_interface_uses();
    Json list = Json::array();
    std::string table;
    const auto row = [&](const auto&... cells) {
        table.append(trim(fmt::format(fmt::runtime("{:<13} {:<10} {:<16} {:<14} {:<5} {}"), cells...))) +=
            '\n';
    };
    row("ADDRESS", "ID", "DRIVER", "INTERFACE", "NUMA", "");
    for (const Card& card : host::list_cards()) {
        const std::string use = kernels_use_of(card, uses);
        const std::string former = card.is_bound() ? read_attribute(memo_of(options, card)) : "";
        list.push_back({{"address", card.address},
                        {"id", card.id},
                        {"driver", card.driver},
                        {"interfaces", card.interfaces},
                        {"numa_node", card.numa_node},
                        {"iommu_group", card.iommu_group},
                        {"bound", card.is_bound()},
                        {"former_driver", former},
                        {"in_use", use}});
        std::string note = card.is_bifurcated() ? "needs no binding" : use;
        if (card.is_bound()) note = former.empty() ? "bound" : "bound; was " + printable(former);
        row(card.address, card.id, card.driver, printable(fmt::format("{}", fmt::join(card.interfaces, ","))),
            card.numa_node < 0 ? "-" : std::to_string(card.numa_node), note);
    }
    as_json ? print_json({{"nics", list}})
            : fmt::print("{}", list.empty() ? "There is no PCI network card.\n" : table);
    return 0;
}

int bind_nic(const NicOptions& options, bool as_json) {
    const Card card = await_card(options);
    const std::string driver = options.driver.empty() ? "vfio-pci" : options.driver;
    if (!host::is_driver_for_dpdk(driver))
        throw Error("DPDK cannot use {}: give vfio-pci, uio_pci_generic or igb_uio", printable(driver));
    if (card.driver == driver) return report_change(card, driver, options, as_json);
    if (card.is_bifurcated())
        throw Error("{} needs no binding: with {} it can be given as port.device as it is", card.address,
                    card.driver);
    if (const std::string use = kernels_use_of(card, host::find_interface_uses()); !use.empty())
        throw Error("{} is not bound, because {}. End that first, or choose another card", card.address, use);
    if (driver == "vfio-pci" && card.iommu_group.empty() && !host::vfio_goes_without_iommu())
        throw Error(
            "vfio-pci needs an IOMMU, and {} is behind none: see `porticoctl doctor`, or give --driver "
            "uio_pci_generic, with which the card can reach all memory",
            card.address);
    if (driver != "vfio-pci" && card.is_translated)
        throw Error("the IOMMU would block {} with {}: use vfio-pci, or boot with iommu=pt", card.address,
                    driver);
    require_unused(card);
    require_ready(driver, options);
    if (options.dry_run) return report_change(card, driver, options, as_json);

    // Beforehand, so that it is known even if the card ends up with neither driver.
    if (!card.is_bound() && !card.driver.empty()) {
        std::filesystem::create_directories(options.state_folder);
        config::replace_file(memo_of(options, card), card.driver + '\n');
    }
    change_driver(card, driver);
    return report_change(card, driver, options, as_json);
}

int unbind_nic(const NicOptions& options, bool as_json) {
    const Card card = card_named(options.device);
    if (!card.is_bound() && !card.driver.empty()) return report_change(card, card.driver, options, as_json);
    const std::string driver =
        options.driver.empty() ? read_attribute(memo_of(options, card)) : options.driver;
    if (driver.empty())
        throw Error("the former driver of {0} is not known: name it with --driver; `lspci -ks {0}` shows it",
                    card.address);
    require_unused(card);
    require_ready(driver, options);
    if (!options.dry_run) {
        change_driver(card, driver);
        ::unlink(memo_of(options, card).c_str());
    }
    return report_change(card, driver, options, as_json);
}

}  // namespace portico::cli
