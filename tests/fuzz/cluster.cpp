// The cluster protocol. The first byte chooses who gets the rest: the parsers, a node with or without a
// login, or an accelerator's control plane.
#include "control/plane/control_plane.hpp"
#include "map_store.hpp"
#include "portico/base/error.hpp"
#include "portico/hints/feed.hpp"
#include "portico/http/head_parser.hpp"
#include "target.hpp"
#include "tests/support/fake_time.hpp"
#include "tests/support/fixed_resolver.hpp"
#include "tests/support/memory_network.hpp"
#include "tests/support/node.hpp"

namespace portico::fuzz {
namespace {

constexpr std::string_view cluster_secret = "secret";
enum Reader : char { parsers = '0', node_without_login, node_after_login, control_plane };

config::Settings small_hints(hints::Scheme scheme = hints::Scheme::bloom) {
    return {.hints = {.scheme = scheme, .size = 256}};
}

void parse_every_way(std::string_view bytes) {
    const auto payload = [](const io::Chain& frame) { return frame.share(5).to_string(); };
    if (const auto notice = cluster::parse_notice(bytes))
        require(payload(cluster::notice_frame(*notice)) == bytes, "a notice is written back");
    if (const auto order = cluster::parse_order(bytes))
        require(order->slice_size > 0 && order->range.end <= order->object_length,
                "an order lies within its object");
    cluster::parse_status(bytes);
    cluster::parse_unpurged_stores(bytes);
    cluster::parse_progress(bytes);
    proxy::decode({"http://a/", {}}, {io::Chain(bytes), io::Chain("ab")}, false);
    for (const hints::Scheme scheme : {hints::Scheme::bloom, hints::Scheme::directory}) {
        hints::Table table(small_hints(scheme).hints.shape());
        std::ignore = table.apply(63, bytes);
    }
    try {
        const std::string written = control::PendingPurges::decode(bytes).encode();
        require(control::PendingPurges::decode(written).encode() == written, "a state file is read back");
    } catch (const Error&) {
    }
}

struct Segment {
    io::Driver driver{Instant(), WallTime()};
    testing::MemoryNetwork network{driver.loop()};
    testing::MemoryNetwork::Host accelerator{network, "10.0.0.1"};
    testing::MemoryNetwork::Host node{network, "10.0.0.2"};
};

io::Task<> talk_to_node(io::Stream& stream, std::string_view bytes, bool logs_in) {
    const cluster::Session session{cluster::AcceleratorId(1), cluster::SessionNumber(1)};
    if (logs_in) co_await cluster::log_in(stream, cluster_secret, session, 1s);
    stream.set_waker(nullptr);
    stream.write(io::Chain(bytes));
}

void send_to_node(std::string_view bytes, bool logs_in) {
    // An order would have the node make a real socket. Its parser is covered above.
    if (logs_in && bytes.find(cluster::path::handoff) != std::string_view::npos) return;
    Segment segment;
    testing::Node node(segment.driver, small_hints(), std::string(cluster_secret),
                       [](storage::Listener& listener) { return std::make_unique<MapStore>(listener); });
    const io::StreamPtr stream = segment.accelerator.dial(segment.node.listen(7400, node.server));
    io::Fiber talker(segment.driver.loop());
    talker.start(talk_to_node(*stream, bytes, logs_in));
    testing::run_for(segment.driver.loop(), 1s);
    require(logs_in || (static_cast<MapStore&>(*node.store).uses == 0 && stream->input().size() < 300),
            "a stranger gets nothing");
}

// An accelerator's cores, which do nothing, and the node, which says `bytes` on every connection.
class AroundTheControlPlane final : public control::Cores, io::Acceptor {
  public:
    AroundTheControlPlane(Segment& segment, std::string_view bytes)
        : address(segment.node.listen(7400, *this)),
          dialer_(segment.accelerator),
          bytes_(bytes),
          fibers_(segment.driver.loop()) {}

    const io::Endpoint address;

  private:
    io::StreamPtr dial(const io::Endpoint& remote) override { return dialer_.dial(remote); }
    void publish(const cluster::ClusterView& /*cluster_view*/) override {}
    io::Task<> apply(proxy::Change /*change*/, std::string /*key*/) override { co_return; }
    void warm(std::vector<std::string> /*keys*/) override {}
    io::Task<metrics::Report> report() override { co_return metrics::Report(); }
    io::Task<> begin_purge(proxy::PurgeRef /*purge*/) override { co_return; }
    io::Task<> wait_for_sweep() override { co_return; }
    io::Task<> reconfigure(std::shared_ptr<const proxy::CompiledConfig> /*compiled*/) override { co_return; }
    io::Task<proxy::Explanation> explain(std::string /*url*/) override { co_return proxy::Explanation(); }
    void end_purge(std::shared_ptr<const proxy::Purge> /*purge*/) override {}

    void accept(io::StreamPtr stream) override { fibers_.spawn(answer(std::move(stream))); }
    io::Task<> answer(io::StreamPtr stream) {
        const cluster::StoreFacts store{cluster::StoreId(1), 1000};
        co_await cluster::accept_login(*stream, cluster_secret, store, 1s);
        stream->write(io::Chain(bytes_));
        co_await io::sleep(1s);
    }

    io::Dialer& dialer_;
    std::string_view bytes_;
    io::FiberGroup fibers_;
};

void send_to_control_plane(std::string_view bytes) {
    Segment segment;
    AroundTheControlPlane deps(segment, bytes);
    testing::FixedResolver resolver(deps.address.address);
    hints::Table table(small_hints().hints.shape());
    const config::Cluster settings{.nodes = {config::Server::at(deps.address)}};
    const control::ControlPlane plane(
        settings, {segment.driver.loop(), deps, resolver, table, cluster_secret, cluster::AcceleratorId(1)});
    testing::run_for(segment.driver.loop(), 200ms);
}

void run_cluster_input(std::string_view input) {
    Script script(input);
    const char reader = script.next<char>();
    const std::string_view bytes = script.take(SIZE_MAX);
    if (reader == node_without_login || reader == node_after_login)
        return send_to_node(bytes, reader == node_after_login);
    reader == control_plane ? send_to_control_plane(bytes) : parse_every_way(bytes);
}

std::vector<std::string> cluster_examples() {
    hints::Publisher publisher(small_hints().hints.shape());
    hints::Feed feed(publisher);
    std::vector<std::string> frames;
    for (std::uint64_t key = 1; key <= 2; ++key) {
        publisher.add({key << 40 | key});
        for (std::string message; feed.next(message);)
            frames.push_back(cluster::encode_frame(cluster::FrameType::hints, message).to_string());
    }
    for (const io::Chain& frame :
         {cluster::status_frame({.other_accelerators = 1, .unpurged_by_others = {cluster::StoreId(2)}}),
          cluster::unpurged_stores_frame({cluster::StoreId(1)}),
          cluster::notice_frame({cluster::NoticeId(1), cluster::Notice::Kind::purge_prefix, "http://a/"}),
          cluster::acknowledgement_frame(cluster::NoticeId(1)),
          cluster::encode_frame(cluster::FrameType::hot, "a\n"),
          cluster::order_frame(
              {.url = "a", .slice_size = 4096, .object_length = 9, .range = {0, 9}, .head = "h"})})
        frames.push_back(frame.to_string());

    proxy::ObjectInfo description{.length = 2};
    http::parse_own_head(*io::Chain("HTTP/1.1 200 OK\r\nVary: a\r\n\r\n").begin(), description.head);
    const proxy::Record record({}, description, io::Chain("ab"));
    control::PendingPurges pending_purges;
    pending_purges.open(cluster::StoreId(1));
    pending_purges.add(cluster::StoreId(1), "http://a/");
    std::vector<std::string> examples{char{parsers} + pending_purges.encode(),
                                      char{parsers} + encode(record).meta.to_string()};
    std::string all_frames;
    for (const std::string& frame : frames) {
        examples.push_back(char{parsers} + frame.substr(5));
        all_frames += frame;
    }
    const std::string requests =
        cluster::store_request("a", encode(record), 1).to_string() + cluster::load_request("a").to_string() +
        cluster::refresh_request("a", encode(record).meta).to_string() +
        cluster::remove_request("a", cluster::Durability::before_answer).to_string() +
        cluster::purge_request({proxy::Purge::Kind::prefix, "a"}).to_string();
    const std::string hello =
        "POST /hello HTTP/1.1\r\nPortico-Protocol: 1\r\nPortico-Nonce: " + std::string(32, '0') +
        "\r\n\r\nPOST /login HTTP/1.1\r\nPortico-Proof: 0\r\n\r\n";
    examples.push_back(char{node_without_login} + hello + requests);
    examples.push_back(char{node_after_login} + requests);
    examples.push_back(
        char{node_after_login} +
        ("GET /feed HTTP/1.1\r\nPortico-Period: 100\r\nPortico-Board: 1\r\nPortico-Next-Notice: 1\r\n"
         "Portico-Uptime: 5\r\n\r\n" +
         all_frames));
    examples.push_back(char{control_plane} + ("HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n" + all_frames));
    return examples;
}

}  // namespace

const Target cluster_target{"cluster", run_cluster_input, cluster_examples};

}  // namespace portico::fuzz
