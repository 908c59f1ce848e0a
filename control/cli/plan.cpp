#include "control/cli/plan.hpp"

#include "portico/base/error.hpp"

namespace portico::cli {
namespace {

constexpr std::size_t first_node_offset = 10;
constexpr std::uint16_t node_port = 7400;

}  // namespace

std::string node_name(std::size_t index) {
    return fmt::format("node-{}", index + 1);
}

Plan::Plan(config::Settings user, Folder folder, std::size_t node_count)
    : user_(std::move(user)), folder_(std::move(folder)) {
    const std::size_t broadcast_offset = (std::size_t{1} << (32 - subnet().prefix_length)) - 1;
    if (const std::size_t room = broadcast_offset - first_node_offset; node_count > room)
        throw Error("embedded.subnet {} has room for {} nodes, not {}", subnet().to_string(), room,
                    node_count);
    for (std::size_t index = 0; index < node_count; ++index)
        nodes_.push_back({node(index).address, node_port});

    if (user_.transit.mode == config::TransitMode::bridge)
        throw Error("the embedded cluster has one port, so it cannot be a bridge");
    if (user_.proxy.listen.empty()) throw Error("proxy.listen is empty, so no client could connect");
    for (const io::Endpoint& local : user_.proxy.listen) {
        if (local.address.is_unspecified() || local.address == dataplane().address) continue;
        throw Error(
            "proxy.listen has {}, but the embedded cluster's address is {}: add --set proxy.listen={}",
            local.to_string(), dataplane().address.to_string(), local.port);
    }
}

io::Network Plan::address(std::size_t offset) const {
    return {io::IpAddress::v4(subnet().address.to_v4() + static_cast<std::uint32_t>(offset)),
            subnet().prefix_length};
}

io::Network Plan::node(std::size_t index) const {
    return address(first_node_offset + index);
}

std::optional<io::Network> Plan::twin_of(const io::Network& address) const {
    if (!user_.embedded.ipv6) return std::nullopt;
    const std::uint32_t first = subnet().address.to_v4();
    return io::Network::parse(
        fmt::format("fd70:0:{:x}:{:x}::{}/64", first >> 16, first & 0xffff, address.address.to_v4() - first));
}

io::Endpoint Plan::proxy() const {
    return {dataplane().address, user_.proxy.listen.front().port};
}

std::vector<std::string> Plan::drivers() const {
    if (user_.embedded.driver == config::EmbeddedDriver::af_xdp) return {"af_xdp"};
    if (user_.embedded.driver == config::EmbeddedDriver::af_packet) return {"af_packet"};
    if (user_.embedded.driver == config::EmbeddedDriver::kernel) return {"kernel"};
    return {"kernel", "af_packet"};
}

std::vector<std::string> Plan::replaced_keys() const {
    std::vector<std::string> keys;
    if (!user_.admin.socket.empty()) keys.emplace_back("admin.socket");
    if (!user_.cluster.nodes.empty()) keys.emplace_back("cluster.nodes");
    if (!user_.cluster.secret_file.empty()) keys.emplace_back("cluster.secret_file");
    if (!user_.cluster.socket_folder.empty()) keys.emplace_back("cluster.socket_folder");
    if (!user_.cluster.state_file.empty()) keys.emplace_back("cluster.state_file");
    if (user_.node.listen) keys.emplace_back("node.listen");
    if (!user_.ports.empty()) keys.emplace_back("port");
    if (!user_.store.path.empty()) keys.emplace_back("store.path");
    return keys;
}

config::Settings Plan::settings_for(std::string_view program) const {
    config::Settings settings = user_;
    settings.access.clients.push_back({host().address, 32});
    if (const auto twin = twin_of(host())) settings.access.clients.push_back({twin->address, 128});
    settings.admin.socket = folder_.socket_from_within(program);
    settings.cluster.nodes.clear();
    for (const io::Endpoint& node : nodes_) settings.cluster.nodes.push_back(config::Server::at(node));
    settings.cluster.state_file = folder_.owed_removals();
    settings.cluster.secret_file = folder_.secret();
    settings.cluster.socket_folder = user_.embedded.shared_memory ? Folder::run_files_from_within() : "";
    settings.node.listen.reset();
    settings.ports.clear();
    settings.store.path.clear();
    return settings;
}

config::Settings Plan::dataplane_settings(std::string_view driver, std::string_view interface) const {
    config::Settings settings = settings_for(dataplane_name);
    const std::string name = driver == "kernel" ? "kernel" : fmt::format("net_{}0", driver);
    settings.ports = {{.device = fmt::format("{},iface={}", name, interface), .address = {dataplane()}}};
    if (const auto twin = twin_of(dataplane())) settings.ports.front().address.push_back(*twin);
    return settings;
}

config::Settings Plan::node_settings(std::size_t index) const {
    config::Settings settings = settings_for(node_name(index));
    settings.node.listen = nodes_.at(index);
    settings.admin.listen.reset();
    settings.store.path = {folder_.store(node_name(index))};
    return settings;
}

}  // namespace portico::cli
