#include "world.hpp"

#include "storage/log_store.hpp"

namespace portico::simulation {
namespace {

using config::kib;

constexpr std::uint16_t node_port = 7400;
constexpr std::size_t visitor_count = 8;
constexpr Instant end_of_traffic{World::busy_time};
const std::string shared_secret = "a secret for the simulation";

io::IpAddress accelerator_address(std::size_t index) {
    return io::IpAddress::v4(0x0a000100 + static_cast<std::uint32_t>(index));
}

io::IpAddress node_address(std::size_t index) {
    return io::IpAddress::v4(0x0a000200 + static_cast<std::uint32_t>(index));
}

}  // namespace

World::World(std::uint64_t seed)
    : chance_(seed),
      cores_(1 + chance_.below(2)),
      has_local_node_((seed & 2) != 0),
      nodes_(1 + chance_.below(3)) {
    if ((seed & 1) != 0) network_.offload_size = 65000;
    accelerators_.resize(history_.accelerators = 1 + chance_.below(2));
    choose_settings();
    choose_resources();
    for (std::size_t index = 0; index < nodes_.size(); ++index) start_node(index);
    for (std::size_t index = 0; index < accelerators_.size(); ++index) start_accelerator(index);
    for (std::uint32_t index = 0; index < visitor_count; ++index)
        visitors_.emplace_back(network_, io::IpAddress::v4(0x0a000300 + index), chance_, history_);
}

void World::choose_settings() {
    settings_.access.clients = {io::Network::parse("10.0.3.0/24").value()};
    settings_.cache.builtin_rules = false;
    settings_.cache.slice_size = chance_.among({4 * kib, 16 * kib});
    settings_.cache.read_ahead = chance_.among({0, 2});
    settings_.cache.max_fills = chance_.among({2, 4096, 4096});
    settings_.ram_cache.size = chance_.among({0 * kib, 100 * kib, 4096 * kib});
    settings_.ram_cache.admit = chance_.percent(20) ? config::RamAdmission::hot : config::RamAdmission::all;
    settings_.upstream.response_timeout = settings_.upstream.connect_timeout = 3s;
    settings_.cluster.secret_file = folder_.write("secret", shared_secret);
    settings_.cluster.push_queue_size = chance_.among({40 * kib, 4096 * kib, 4096 * kib});
    for (std::size_t index = 0; index < nodes_.size(); ++index)
        settings_.cluster.nodes.push_back(config::Server::at({node_address(index), node_port}));
    // The smallest is wrong most of the time.
    settings_.hints.size = chance_.among<config::Bytes>({256, 64 * kib});
    settings_.hints.scheme = chance_.percent(30) ? hints::Scheme::directory : hints::Scheme::bloom;
    settings_.hints.registration =
        chance_.percent(30) ? config::Registration::node : config::Registration::eager;
    settings_.hints.update_period = chance_.among({200ms, 200ms, 3000ms});
    settings_.handoff.threshold = 8 * kib;
    settings_.handoff.enabled = chance_.percent(50);
    settings_.tcp.sack = chance_.percent(80);
    settings_.tcp.timestamps = chance_.percent(80);
    settings_.tcp.send_buffer = chance_.among({8 * kib, 128 * kib});
}

void World::choose_resources() {
    using enum Resource::Policy;
    using enum Resource::Framing;
    for (std::size_t count = 4 + chance_.below(20); history_.resources.size() < count;) {
        history_.resources.push_back(
            {.number = history_.resources.size(),
             .policy = chance_.among({lasting, lasting, lasting, lasting, lasting, brief, brief,
                                      must_revalidate, no_cache, no_store, is_private}),
             .framing = chance_.among({length, length, length, chunks, closing}),
             .size = chance_.among<std::size_t>({0, chance_.below(3000), chance_.below(3000),
                                                 chance_.below(60'000), chance_.below(60'000),
                                                 settings_.cache.slice_size * chance_.below(4)}),
             .grows = chance_.percent(30),
             .has_etag = chance_.percent(75),
             .takes_ranges = chance_.percent(75),
             .varies = chance_.percent(25)});
    }
}

void World::start_accelerator(std::size_t index) {
    accelerators_[index] = std::make_unique<Accelerator>(driver_, network_, local_node_,
                                                         accelerator_address(index), settings_, cores_);
}

void World::start_node(std::size_t index) {
    NodeHost& host = nodes_[index];
    host.node.emplace(driver_, settings_, shared_secret, [&](storage::Listener& listener) {
        auto device = std::make_unique<storage::FakeDevice>(host.disk, chance_.next());
        auto blocks = storage::Superblocks::read(*device, "disk");
        if (!blocks)
            blocks = storage::Superblocks::create(*device, "disk", host.disk.contents.size(), {index + 1});
        return std::make_unique<storage::LogStore>(std::move(device), "disk", *blocks, driver_.loop(),
                                                   listener,
                                                   storage::Tuning::from({.memory_cache = 256 * kib}, 0));
    });
    host.port.emplace(network_, node_address(index))
        .tcp()
        .listen({node_address(index), node_port}, host.node->server);
    if (has_local_node_ && index == 0)
        local_node_.listen({node_address(index), node_port}, host.node->server);
}

void World::run_until(Instant end) {
    io::Loop& loop = driver_.loop();
    while (loop.now() < end) {
        network_.deliver();
        for (bool is_busy = true; is_busy;) {
            is_busy = loop.run_ready();
            for (const auto& accelerator : accelerators_)
                is_busy = (accelerator && accelerator->poll()) || is_busy;
            is_busy = local_node_.turn() || is_busy;
            is_busy = network_.flush() || is_busy;
        }
        loop.advance_to(std::min({end, loop.next_deadline(), network_.next_arrival()}));
    }
}

io::Task<> World::browse(Visitor& visitor) {
    while (io::now() < end_of_traffic) {
        if (!visitor.is_connected() || chance_.percent(10))
            visitor.turn_to({accelerator_address(chance_.below(accelerators_.size())), Accelerator::port});
        co_await visitor.ask(visitor.any_wish());
        co_await io::sleep(chance_.up_to(chance_.percent(50) ? 1s : 5ms));
    }
    visitor.hang_up();
}

// Objects change at the origin, and the operator purges, drains nodes and changes settings.
io::Task<> World::operate() {
    while (io::now() < end_of_traffic) {
        co_await io::sleep(chance_.up_to(1s));
        ++history_.resources[chance_.below(history_.resources.size())].edition;
        if (auto& node = nodes_[chance_.below(nodes_.size())].node)
            node->feeds.set_draining(chance_.percent(5));
        Accelerator* const accelerator = accelerators_[chance_.below(accelerators_.size())].get();
        if (accelerator == nullptr) continue;
        if (chance_.percent(15)) accelerator->run(purge(*accelerator));
        if (chance_.percent(10)) {
            config::Settings changed = settings_;
            changed.ram_cache.size = chance_.below(200 * kib);
            // All hosts' buffers count here, so this has requests cancelled at every stage.
            if (chance_.percent(15))
                changed.limits.memory = cores_ * chance_.below(io::bytes_in_blocks() * 2 + 1);
            accelerator->run(
                accelerator->control().reconfigure(std::make_shared<proxy::CompiledConfig>(changed)));
        }
    }
}

io::Task<> World::purge(Accelerator& accelerator) {
    Removal removal{.begun = io::now()};
    if (chance_.percent(70)) removal.resource = chance_.below(history_.resources.size());
    using Kind = proxy::Purge::Kind;
    const Kind kind = removal.resource ? Kind::url : chance_.among({Kind::prefix, Kind::tag});
    const std::string text =
        kind == Kind::tag ? "all"
                          : "http://origin/" + (removal.resource ? std::to_string(*removal.resource) : "");
    const auto what =
        std::make_shared<proxy::Purge>(kind, text, proxy::PurgeOptions{.waits = chance_.percent(50)});
    const service::PurgeResult result = co_await accelerator.control().purge(what);
    removal.answered = io::now();
    if (result.error.empty()) history_.removals.push_back(removal);
}

io::IpAddress World::any_host() {
    return chance_.among({Origin::endpoint.address, accelerator_address(chance_.below(accelerators_.size())),
                          node_address(chance_.below(nodes_.size())),
                          node_address(chance_.below(nodes_.size()))});
}

// One way or both, between an accelerator and one host or several.
io::Task<> World::cut_off(Duration length) {
    std::vector<decltype(network_.cuts)::iterator> cuts;
    const io::IpAddress near = accelerator_address(chance_.below(accelerators_.size()));
    for (std::size_t count = 1 + chance_.below(6); count > 0; --count) {
        const io::IpAddress far = any_host();
        if (chance_.percent(80)) cuts.push_back(network_.cuts.emplace(near, far));
        if (chance_.percent(80)) cuts.push_back(network_.cuts.emplace(far, near));
    }
    co_await io::sleep(length);
    for (const auto& cut : cuts) network_.cuts.erase(cut);
}

io::Task<> World::crash_node(std::size_t index, Duration length) {
    NodeHost& host = nodes_[index];
    if (!host.node) co_return;
    std::string image = host.disk.contents;
    if (chance_.percent(50)) {
        std::mt19937 random(chance_.next());
        host.disk.after_power_cut(random, image);
        host.port->fall_silent();
    }
    host.port->tcp().shut_down();
    if (index == 0) local_node_.die();
    host.node.reset();
    host.port.reset();
    co_await io::sleep(length);
    host.disk.load(image);
    host.disk.fails = nullptr;
    start_node(index);
}

io::Task<> World::cause_incident(Instant begin, Duration length) {
    co_await io::sleep(begin - io::now());
    const std::string_view kind =
        chance_.among<std::string_view>({"loss", "partition", "partition", "node crash", "node crash",
                                         "accelerator crash", "origin faults", "disk errors"});
    ++history_.tally[std::string(kind)];
    log::info("{} ms: {} for {} ms", io::now().time_since_epoch() / 1ms, kind, length / 1ms);
    history_.incidents.push_back({io::now(), io::now() + length, kind == "accelerator crash"});
    const std::size_t node = chance_.below(nodes_.size());
    if (kind == "partition") co_return co_await cut_off(length);
    if (kind == "node crash") co_return co_await crash_node(node, length);

    const std::size_t accelerator = chance_.below(accelerators_.size());
    if (kind == "loss") network_.loss_percent = chance_.among({1, 3, 10, 20});
    if (kind == "origin faults") origin_.faults_percent = 30;
    if (kind == "disk errors") nodes_[node].disk.fails = [this](auto, auto) { return chance_.percent(20); };
    if (kind == "accelerator crash") {
        if (!accelerators_[accelerator]) co_return;
        accelerators_[accelerator]->fall_silent();
        accelerators_[accelerator].reset();
    }
    co_await io::sleep(length);
    if (kind == "loss") network_.loss_percent = 0;
    if (kind == "origin faults") origin_.faults_percent = 0;
    if (kind == "disk errors") nodes_[node].disk.fails = nullptr;
    if (kind == "accelerator crash") start_accelerator(accelerator);
}

io::Task<> World::ask_for_everything() {
    Visitor& visitor = visitors_.front();
    for (std::size_t index = 0; index < accelerators_.size(); ++index) {
        for (const Resource& resource : history_.resources) {
            const Visitor::Wish wish{.resource = resource.number};
            bool is_whole = false;
            // The first try may find that a part is gone, and the object changed.
            for (int tries = 0; tries < 2 && !is_whole; ++tries) {
                visitor.turn_to({accelerator_address(index), Accelerator::port});
                is_whole = co_await visitor.ask(wish);
                co_await io::sleep(100ms);
            }
            if (!is_whole)
                history_.complain(io::now(), fmt::format("/{} cannot be had in calm", resource.number));
        }
    }
    visitor.hang_up();
}

io::Task<> World::check_rest(Accelerator& accelerator) {
    const metrics::Report report = co_await accelerator.control().report();
    for (const char* gauge : {"clients.connections", "cache.fills", "push.queued_objects", "tcp.orphans",
                              "tcp.reassembly_bytes", "cluster.owed_removals"}) {
        if (report.value(gauge) != 0) history_.complain(io::now(), fmt::format("{} is not 0 at rest", gauge));
    }
    if (report.value("cluster.nodes_up") != nodes_.size())
        history_.complain(io::now(), "a node has not returned");
    history_.tally["connections shed"] += report.value("limits.resets", "memory");
    history_.tally["false hits"] += report.value("hints.false_hits");
    ++history_.tally["accelerators at rest"];
}

History World::run() {
    run_until(Instant(1s));
    for (Visitor& visitor : visitors_) actors_.spawn(browse(visitor));
    actors_.spawn(operate());
    for (std::size_t count = chance_.below(7); count > 0; --count) {
        const Instant begin(1s + chance_.up_to(busy_time - 10s));
        actors_.spawn(cause_incident(begin, chance_.up_to(8s)));
    }
    run_until(end_of_traffic + History::aftermath);

    for (const auto& accelerator : accelerators_)
        accelerator->run(
            accelerator->control().reconfigure(std::make_shared<proxy::CompiledConfig>(settings_)));
    run_until(driver_.loop().now() + 1s);
    actors_.spawn(ask_for_everything());
    run_until(driver_.loop().now() + 3min);
    for (const auto& accelerator : accelerators_) accelerator->run(check_rest(*accelerator));
    run_until(driver_.loop().now() + 1s);
    if (actors_.size() > 0 || history_.tally["accelerators at rest"] != accelerators_.size())
        history_.complain(driver_.loop().now(), "something hangs");
    history_.tally["segments joined"] = network_.joined_segments;
    history_.tally["connections through shared memory"] = local_node_.connections;
    history_.judge_reuse();
    return history_;
}

}  // namespace portico::simulation
