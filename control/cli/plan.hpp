// Turns the user's settings into addresses and settings for each program of the embedded cluster.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "control/cli/folder.hpp"
#include "portico/config/settings.hpp"

namespace portico::cli {

inline constexpr std::string_view supervisor_name = "porticoctl";
inline constexpr std::string_view dataplane_name = "dataplane";
// "node-1" for index 0.
std::string node_name(std::size_t index);

class Plan {
  public:
    // Throws Error if the nodes do not fit the subnet, or if the proxy could not be reached.
    Plan(config::Settings user, Folder folder, std::size_t node_count);

    const Folder& folder() const noexcept { return folder_; }
    const io::Network& subnet() const noexcept { return user_.embedded.subnet; }
    // With the subnet's prefix length.
    io::Network host() const { return address(1); }
    io::Network dataplane() const { return address(2); }
    io::Network node(std::size_t index) const;
    // The same host's IPv6 address, if the cluster has them.
    std::optional<io::Network> twin_of(const io::Network& address) const;
    const std::vector<io::Endpoint>& nodes() const noexcept { return nodes_; }
    // Where clients connect.
    io::Endpoint proxy() const;
    const std::optional<config::Server>& origin() const noexcept { return user_.proxy.origin; }
    // To be tried in order.
    std::vector<std::string> drivers() const;
    // The keys that the user set and that the embedded cluster decides for itself.
    std::vector<std::string> replaced_keys() const;

    config::Settings dataplane_settings(std::string_view driver, std::string_view interface) const;
    config::Settings node_settings(std::size_t index) const;

  private:
    io::Network address(std::size_t offset) const;
    config::Settings settings_for(std::string_view program) const;

    config::Settings user_;
    Folder folder_;
    std::vector<io::Endpoint> nodes_;
};

}  // namespace portico::cli
