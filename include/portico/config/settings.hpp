// Every setting, with its default. Members are named as in the TOML file; docs/settings.md explains each.
// One file can serve a whole cluster: each program reads the sections that concern it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "portico/base/log.hpp"
#include "portico/base/replacement_policy.hpp"
#include "portico/base/time.hpp"
#include "portico/hints/sizing.hpp"
#include "portico/io/address.hpp"

namespace portico::config {

using Bytes = std::uint64_t;
inline constexpr Bytes kib = 1024;
inline constexpr Bytes mib = 1024 * kib;
inline constexpr Bytes gib = 1024 * mib;

// Written "http://host[:port]" or "https://host[:port]".
struct Server {
    // In lower case; an IPv6 address has no brackets.
    std::string host;
    std::uint16_t port = 80;
    bool tls = false;
    // "host:port"
    std::string to_string() const;
    static Server at(const io::Endpoint& endpoint) { return {endpoint.address.to_string(), endpoint.port}; }

    friend bool operator==(const Server&, const Server&) = default;
};

enum class ForwardedHeader { x_forwarded_for, forwarded, none };

struct Proxy {
    // 0.0.0.0 means every address of the program.
    std::vector<io::Endpoint> listen{{io::IpAddress(), 3128}};
    // Set: a reverse proxy for this server. Unset: a forward proxy.
    std::optional<Server> origin;
    // This proxy's name in Via, by which it knows a loop. Empty: made up at start.
    std::string name;
    ForwardedHeader forwarded_header = ForwardedHeader::x_forwarded_for;
    // Between requests.
    Duration idle_timeout = 120s;
    // For a whole request head, from its first byte.
    Duration head_timeout = 30s;
    // Without progress in a body, either way.
    Duration stall_timeout = 60s;
    Duration tunnel_idle_timeout = 15min;
    // After SIGTERM, for responses under way.
    Duration drain_timeout = 10s;
};

enum class HostHeader { automatic, client, origin };

struct Upstream {
    std::optional<Server> parent;
    // The Host that a configured origin is sent. "auto": the client's, unless that is an address and the
    // origin has a name.
    HostHeader host_header = HostHeader::automatic;
    // Whether the dataplane may use kernel sockets for addresses to which it has no route.
    bool kernel_sockets = true;
    // The roots by which https:// origins are verified. Empty: the system's.
    std::string ca_file;
    // For each address tried.
    Duration connect_timeout = 5s;
    Duration response_timeout = 60s;
    Duration idle_timeout = 30s;
    // Per core.
    std::uint32_t max_idle_connections = 4096;
};

struct Certificate {
    // In PEM: the server's certificate, then its intermediates.
    std::string file;
    // Empty: it is in `file` too.
    std::string key;
};

struct Tls {
    // For a reverse proxy.
    std::vector<io::Endpoint> listen;
    // Chosen by the name that a client asks for. The first serves all other names.
    std::vector<Certificate> certificates;
    // Connections to these are joined to port 443 of the name that they ask for.
    std::vector<io::Endpoint> passthrough;
};

enum class TransitMode { off, router, bridge };

// What the dataplane does with packets that are for other hosts.
struct Transit {
    TransitMode mode = TransitMode::off;
    // Those of access.clients' connections that it answers itself.
    std::vector<std::uint16_t> intercept_ports{80};

    bool intercepts() const noexcept { return mode != TransitMode::off && !intercept_ports.empty(); }
};

// The cache of objects that pass by in OTP.
struct Snoop {
    // Divided among the cores. 0 turns it off.
    Bytes size = 0;
    Bytes max_object_size = 16 * mib;
    ReplacementPolicy replacement = ReplacementPolicy::gdsf;
    // How long reads wait for an object that has stopped arriving. 0: they never wait.
    Duration wait = 1s;
};

struct Access {
    std::vector<io::Network> clients;
    // Those of them that may use the PURGE method.
    std::vector<io::Network> purge_clients;
    // Exceptions to the built-in refusal of loopback, link-local and multicast addresses.
    std::vector<io::Network> allow_destinations;
    // Wins over allow_destinations.
    std::vector<io::Network> deny_destinations;
    std::vector<std::uint16_t> connect_ports{443};
};

struct Dns {
    // Empty: those of /etc/resolv.conf. The port may be left out.
    std::vector<io::Endpoint> servers;
    Duration timeout = 5s;
    Duration max_ttl = 1h;
    Duration negative_ttl = 5s;
    // Names per core.
    std::uint32_t cache_entries = 16384;
};

struct Cache {
    // A power of two from 4 KiB to 4 MiB.
    Bytes slice_size = 1 * mib;
    // The most slices that are read ahead of a client: 0 to 8.
    std::uint32_t read_ahead = 2;
    // Larger objects are passed on and not stored. 0: no limit.
    Bytes max_object_size = 0;
    // Without explicit freshness, a response is fresh for this share of its age since Last-Modified.
    std::uint32_t heuristic_percent = 10;
    Duration heuristic_limit = 24h;
    // The same for an error, such as 404.
    Duration heuristic_error_limit = 1min;
    // How long past its freshness a response may stand in for an origin that cannot be reached.
    Duration stale_if_unreachable = 1h;
    // The same for an origin that answers 500, 502, 503 or 504.
    Duration stale_if_error = 0s;
    // How long a request waits for the response to another request for the same URL.
    Duration lock_timeout = 5s;
    // Responses being stored at once, per core. Further ones are passed on and not stored.
    std::uint32_t max_fills = 4096;
    // Whether URLs that are known to be uncacheable bypass the cache.
    bool builtin_rules = true;
};

enum class RamAdmission { all, hot };

struct RamCache {
    // Divided among the cores. 0 turns it off.
    Bytes size = 256 * mib;
    Bytes max_object_size = 8 * mib;
    // An object is not admitted if it would evict more than this many others.
    std::uint32_t max_evictions = 10;
    ReplacementPolicy replacement = ReplacementPolicy::lru;
    // "hot": only what the nodes find to be.
    RamAdmission admit = RamAdmission::all;
};

enum class RuleAction { allow, deny, bypass };
enum class TtlFrom { origin, arrival };
enum class OriginDirective { no_store, no_cache, is_private, set_cookie, vary };

// [[rule]]. It matches when all its conditions do. For each effect, the first matching rule that sets it
// wins.
struct Rule {
    std::string name;
    // "file:line", for messages.
    std::string source;

    // Any of: "example.com", or "*.example.com" for every name below it.
    std::vector<std::string> hosts;
    // A file of further hosts, and what it held when the settings were read.
    std::string hosts_file;
    std::vector<std::string> listed_hosts;
    // Any of these beginnings of the path.
    std::vector<std::string> path_prefixes;
    // A regular expression, searched for in "http://host[:port]/path?query".
    std::string url_regex;

    std::optional<RuleAction> action;
    // Replaces the origin's freshness lifetime.
    std::optional<Duration> ttl;
    // Whether the age that a response has when it arrives counts against this rule's ttl.
    std::optional<TtlFrom> ttl_from;
    // The lifetime of an error, from its arrival.
    std::optional<Duration> error_ttl;
    // These three are one effect. The first two stand in for those of [cache].
    std::optional<std::uint32_t> heuristic_percent;
    std::optional<Duration> heuristic_limit;
    // For a successful response that has no Last-Modified either.
    std::optional<Duration> heuristic_default;
    // Written "no-store", "no-cache", "private", "set-cookie", "vary".
    std::optional<std::vector<OriginDirective>> ignore;
    // Whether a client's no-cache and max-age are disregarded.
    std::optional<bool> ignore_client_directives;
    std::optional<bool> follow_redirects;
    std::optional<Server> origin;
    // Stands for the host and port in the cache key, so that mirrors share objects.
    std::optional<std::string> key_host;
    // At most one of the two. `key_keep_query = []` drops the whole query.
    std::optional<std::vector<std::string>> key_keep_query;
    std::optional<std::vector<std::string>> key_drop_query;
};

// Written "load" and "round-robin".
enum class Placement { load, round_robin };

struct Cluster {
    // Written "host:port". A name stands for all its addresses. At most 64 in all.
    std::vector<Server> nodes;
    // Those of `nodes` that get this accelerator's new objects. Empty: all.
    std::vector<Server> push_to;
    Placement placement = Placement::load;
    // How often names are looked up again, if their TTL has run out.
    Duration dns_period = 2s;
    // Keeps the removals that absent nodes have missed. Empty: they are kept in memory only.
    std::string state_file;
    // Holds the shared secret: at least 16 bytes.
    std::string secret_file;
    // Nodes make Unix sockets here, through which accelerators on the same machine reach them. Empty: none.
    std::string socket_folder;
    // Per core and node: 1 to 64 of each.
    std::uint32_t push_connections = 2;
    std::uint32_t lookup_connections = 2;
    // Divided among the cores.
    Bytes push_queue_size = 512 * mib;
    // A node that is silent this long with requests outstanding is given up on.
    Duration timeout = 2s;
};

enum class Registration { eager, node };

struct Hints {
    // These three are the same in the whole cluster.
    hints::Scheme scheme = hints::Scheme::bloom;
    // For each node. Allow 4 bytes per record, or 16 in a directory. Unset: each node sizes its own.
    std::optional<Bytes> size;
    std::uint32_t bits_per_key = 8;

    // "eager": an accelerator sets the hints of its own pushes.
    Registration registration = Registration::eager;
    Duration update_period = 200ms;
    // Updates are also sent as soon as there are this many. 0: never for that reason.
    std::uint32_t update_count = 0;
    // Of saturated counters, or buckets that have overflowed.
    std::uint32_t rebuild_threshold = 256;
    // One in this many misses is checked against the nodes. 0: none.
    std::uint32_t audit_every = 100;

    // The least, if the size is unset. Throws Error.
    hints::Shape shape() const { return hints::Shape(size.value_or(hints::base_size), scheme, bits_per_key); }
    hints::Sizes sizes() const noexcept { return size ? hints::Sizes::fixed : hints::Sizes::any; }
};

struct Handoff {
    bool enabled = true;
    // Responses of this size or more are handed off.
    Bytes threshold = 2 * mib;
    // At once, for each core and for each node. Further responses are spliced.
    std::uint32_t max_connections = 1024;
};

// When the accelerator passes clients to the nodes. 0: never for this reason.
struct Overload {
    std::uint32_t busy_percent = 0;
    // Per core.
    std::uint32_t connections = 0;

    bool enabled() const noexcept { return busy_percent != 0 || connections != 0; }
};

struct Limits {
    // For requests under way and their buffers; divided among the cores. Unset: a quarter of the machine's.
    std::optional<Bytes> memory;
    // For one address on one core. 0: no limit.
    std::uint32_t client_connections = 0;
    // Per second.
    std::uint32_t client_request_rate = 0;
};

struct Node {
    // Where accelerators connect. Unset: the node is a caching proxy by itself, on proxy.listen.
    std::optional<io::Endpoint> listen;
    // Threads that serve connections. The first also writes the store.
    std::uint32_t cores = 1;
    std::uint32_t max_connections = 16384;
    // Each second, this many of the objects with at least `hot_hits` hits in it go to the accelerators' RAM.
    std::uint32_t hot_objects = 64;
    std::uint32_t hot_hits = 3;
};

struct Store {
    // Files or block devices: at most 32.
    std::vector<std::string> path;
    // Of each file. A block device is used whole.
    Bytes size = 1 * gib;
    // In percent. Eviction begins when a device is as full as the first, and goes on down to the second.
    std::uint32_t high_watermark = 98;
    std::uint32_t low_watermark = 97;

    // For each of these, 0 turns the technique off.
    // Divided among the devices.
    Bytes memory_cache = 64 * mib;
    // How much of one origin is gathered before it is written.
    Bytes locality_buffer = 256 * kib;
    Bytes read_ahead = 64 * kib;
    // The most that neighbouring reads are merged into.
    Bytes read_merge = 256 * kib;
    Bytes registered_buffers = 64 * mib;
    // How long a read waits for others. Unset: 4 ms if the device proves slow, or else not at all.
    std::optional<Duration> read_wait;
    // How long start-up waits for a missing device before it goes on with the others.
    Duration device_timeout = 30s;
};

struct Route {
    io::Network to;
    io::IpAddress via;
};

// [[port]]
struct Port {
    // "kernel,iface=eth0", a PCI address, or a virtual device with its arguments: "net_af_xdp0,iface=eth1".
    std::string device;
    // Connections are made from the first that is in the next hop's network.
    std::vector<io::Network> address;
    // Answered from, and never announced: a router sends them to several accelerators.
    std::vector<io::IpAddress> service_addresses;
    // The port uses less if its interface or card takes no more.
    std::uint32_t mtu = 1500;
    // Written [{to = "0.0.0.0/0", via = "10.0.0.1"}].
    std::vector<Route> routes;
    // Whether to use the offloads that the device has.
    bool offloads = true;
    // 0: its frames have no tag.
    std::uint32_t vlan = 0;
    // "file:line", for messages.
    std::string source;
};

enum class Hugepages { automatic, on, off };

struct Dataplane {
    // CPU numbers, written "1", "0,2", "2-5" or as an array. Empty: the last CPU that the process may use.
    std::vector<std::uint32_t> cores;
    bool always_poll = false;
    // "auto": only if a port is a PCI device.
    Hugepages hugepages = Hugepages::automatic;
    // Per core and port.
    std::uint32_t mbufs = 32768;
    // Whether DPDK serves its telemetry socket.
    bool telemetry = true;
    // For cards and interfaces that are not there yet.
    Duration port_wait = 30s;
    // Added to DPDK's command line.
    std::vector<std::string> eal_arguments;
};

struct Tcp {
    // Per core.
    std::uint32_t max_connections = 262144;
    // Half-open connections per core, beyond which SYN cookies are used.
    std::uint32_t syn_backlog = 4096;
    // The most that one connection holds; at least 128 KiB.
    Bytes receive_buffer = 1 * mib;
    Bytes send_buffer = 4 * mib;
    bool sack = true;
    bool timestamps = true;
    bool window_scaling = true;
};

struct Admin {
    // A Unix socket. Empty: none.
    std::string socket;
    // For the status page, the metrics and the health check, none of which changes anything.
    std::optional<io::Endpoint> listen;
};

enum class LogFormat { squid, combined, json };

struct AccessLog {
    // Empty: none.
    std::string path;
    LogFormat format = LogFormat::squid;
    bool strip_query = false;
    // The size at which the file is rotated. 0: never.
    Bytes max_size = 1 * gib;
    // Rotated files.
    std::uint32_t keep = 5;
};

struct Process {
    // Whom the program becomes once it has started. Empty: it stays who it is.
    std::string user;
};

struct Log {
    log::Level level = log::Level::info;
};

enum class EmbeddedDriver { automatic, kernel, af_xdp, af_packet };

// For `porticoctl up` only.
struct Embedded {
    io::Network subnet{io::IpAddress::v4(0xc6120000), 24};
    EmbeddedDriver driver = EmbeddedDriver::automatic;
    bool ipv6 = false;
    // Otherwise the nodes are reached by TCP, as on machines of their own.
    bool shared_memory = true;
};

struct Settings {
    Proxy proxy;
    Upstream upstream;
    Tls tls;
    Transit transit;
    Snoop snoop;
    Access access;
    Dns dns;
    Cache cache;
    RamCache ram_cache;
    std::vector<Rule> rules;
    Cluster cluster;
    Hints hints;
    Handoff handoff;
    Overload overload;
    Limits limits;
    Node node;
    Store store;
    std::vector<Port> ports;
    Dataplane dataplane;
    Tcp tcp;
    Admin admin;
    AccessLog access_log;
    Log log;
    Process process;
    Embedded embedded;
};

}  // namespace portico::config
