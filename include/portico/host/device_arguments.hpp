// What a port's `device` setting says, and what it leaves to us.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace portico::host {

class DeviceArguments {
  public:
    explicit DeviceArguments(std::string text) : text_(std::move(text)) {}

    const std::string& text() const noexcept { return text_; }
    // "net_af_xdp0", or a PCI address.
    std::string name() const { return text_.substr(0, text_.find(',')); }
    bool is_pci() const noexcept;
    bool is_kernel() const { return name() == "kernel"; }
    bool is_af_xdp() const noexcept { return text_.starts_with("net_af_xdp"); }
    bool is_af_packet() const noexcept { return text_.starts_with("net_af_packet"); }
    bool is_tap() const noexcept { return text_.starts_with("net_tap"); }
    bool is_memif() const noexcept { return text_.starts_with("net_memif"); }
    bool is_bond() const noexcept { return text_.starts_with("net_bonding"); }
    bool is_virtio_user() const noexcept { return text_.find("virtio_user") < text_.find(','); }
    // Whether its device may turn out to read the RAM cache, for which DPDK must be given room beforehand.
    bool may_read_cache() const { return !cards().empty() || is_virtio_user() || is_tap(); }
    // Whether it runs on an interface that the kernel has.
    bool is_on_interface() const { return is_kernel() || is_af_xdp() || is_af_packet(); }
    std::string interface() const { return value("iface").value_or(""); }
    // The operator steers some traffic to queues that af_xdp reads, and the host keeps the others.
    bool has_chosen_queues() const { return value("start_queue").value_or("0") != "0"; }
    // The PCI addresses of the card, or of a bond's members.
    std::vector<std::string> cards() const;
    std::optional<std::string> value(std::string_view key) const;

    // Adds the arguments without which a driver works badly, unless they are given.
    void add_defaults(std::uint32_t mtu);
    void add_default(std::string_view key, std::size_t number);
    void rename_key(std::string_view from, std::string_view to);

  private:
    std::vector<std::string> values(std::string_view key) const;

    std::string text_;
};

}  // namespace portico::host
