// Frames into a host and its TCP. Each byte of a stream follows from its position, so whatever the peer does
// to the headers, the application must read, and the wire must carry, the right ones.
#include "dataplane/net/segmentation.hpp"
#include "target.hpp"
#include "tests/unit/net/packets.hpp"

namespace portico::fuzz {
namespace {

std::string_view stream_bytes(std::uint32_t position, std::size_t size) {
    constexpr std::size_t period = 65536;
    static const std::string text = [] {
        std::string bytes;
        for (std::size_t i = 0; i < period; ++i) bytes += net::be16(i % (period / 2) * 40503);
        return bytes;
    }();
    return std::string_view(text).substr(position % period, size);
}

class FrameRun final : io::Acceptor {
  public:
    explicit FrameRun(std::string_view input) : script_(input) {
        link_.largest_payload = script_.next() % 2 == 0 ? 0 : 60000;
        host_.tcp().listen({io::IpAddress(), 80}, *this);
        host_.intercept(ports_.front().address, this);
        for (Flow& flow : flows_) flow.peer_first = tcp::Seq(0U - script_.next() * 997U);
        deliver(net::everyone + net::peer_mac +
                net::arp(1, net::peer_mac, net::peer, std::string(6, '\0'), net::us));
    }
    ~FrameRun() override = default;

    void run() {
        while (!script_.is_over()) step();
        for (Flow& flow : flows_) flow.stream.reset();
        wait(20min);
        metrics::Report report;
        host_.report(report);
        require(report.value("tcp.connections") + report.value("tcp.reassembly_bytes") == 0,
                "all is let go of");
    }

  private:
    static constexpr std::uint16_t first_peer_port = 1000;

    struct Flow {
        io::StreamPtr stream;
        std::uint16_t own_port = 80;
        // The positions of each side's first byte, and the host's latest word.
        tcp::Seq peer_first;
        tcp::Seq own_first;
        tcp::Seq acknowledged;
        tcp::Seq own_end;
        tcp::Timestamp own_time;
        std::uint32_t read = 0;
        std::uint32_t written = 0;
    };

    static config::Tcp tcp_settings(unsigned bits) {
        return {.max_connections = 2 + bits % 4,
                .syn_backlog = bits / 4 % 4,
                .sack = (bits & 16) == 0,
                .timestamps = (bits & 32) == 0,
                .window_scaling = (bits & 64) == 0};
    }

    void accept(io::StreamPtr stream) override {
        if (has_had_raw_frames_) return;
        Flow& flow = flows_.at(stream->remote().port - first_peer_port);
        flow.stream = std::move(stream);
        flow.own_first = last_ack_;
        flow.read = flow.written = 0;
    }

    void step() {
        const std::uint8_t choice = script_.next();
        const std::size_t index = choice / 16 % flows_.size();
        Flow& flow = flows_[index];
        switch (choice % 16) {
            case 0:
                return send_segment(index, tcp::flag::syn);
            case 1:
            case 2:
            case 3:
            case 4:
                return send_segment(index, tcp::flag::ack);
            case 5:
                return send_segment(index, script_.next());
            case 6:
                return wait(1ms * (1 << script_.next() % 17));
            case 7:
                return send_icmp_error(index);
            case 8:
                return send_raw_frame();
            case 9:
                return dial(index);
            default:
                break;
        }
        if (flow.stream) use(flow, choice % 16);
        wait(0s);
    }

    void dial(std::size_t index) {
        Flow& flow = flows_[index];
        if (flow.own_port != 80 || flow.own_end != tcp::Seq()) return;
        flow.stream = host_.tcp().dial(
            {io::IpAddress::v4(net::peer), static_cast<std::uint16_t>(first_peer_port + index)});
        flow.own_port = flow.stream->local().port;
        wait(0s);
    }

    void use(Flow& flow, unsigned action) {
        if (action <= 11) {
            const std::size_t size = std::min<std::size_t>(script_.next() * 97, flow.stream->write_space());
            flow.stream->write(io::Chain(stream_bytes(flow.written, size)));
            flow.written += size;
        } else if (action == 12) {
            const std::string bytes = flow.stream->input().take(60000).to_string();
            require(has_had_raw_frames_ || bytes == stream_bytes(flow.read, bytes.size()),
                    "input is what was sent");
            flow.read += bytes.size();
            flow.stream->input_consumed();
        } else if (action == 13) {
            flow.stream->end_output();
        } else {
            if (action == 14) flow.stream->abort();
            flow.stream.reset();
        }
    }

    // Mostly none, or a small one.
    std::uint32_t offset(bool is_wanted) {
        return is_wanted ? static_cast<std::uint32_t>(script_.next<std::int16_t>()) << script_.next() % 32 / 2
                         : 0;
    }

    void send_segment(std::size_t index, std::uint8_t flags) {
        const Flow& flow = flows_[index];
        const unsigned extras = script_.next();
        tcp::Header header{
            .seq = flow.acknowledged + offset((extras & 1) != 0),
            .ack = flow.own_end + offset((extras & 2) != 0),
            .flags = flags,
            .window = (extras & 4) != 0 ? script_.next<std::uint16_t>() : std::uint16_t{60000}};
        if ((extras & 8) != 0) header.timestamps = {tcp::Timestamp(1000 + offset(true)), flow.own_time};
        if (header.has(tcp::flag::syn)) {
            header.seq = flow.peer_first - 1;
            header.mss = script_.next() * 8;
            header.sack_permitted = (extras & 16) == 0;
            if ((extras & 32) != 0) header.window_scale = script_.next();
        }
        while (!header.has(tcp::flag::syn) && header.sack_count < extras / 16 % 4) {
            const tcp::Seq begin = flow.own_end - script_.next() * 97U;
            header.sack_blocks[header.sack_count++] = {begin, begin + script_.next() * 97U};
        }
        std::string segment(tcp::max_header_size, '\0');
        const tcp::FlowKey key{{}, {}, static_cast<std::uint16_t>(first_peer_port + index), flow.own_port};
        segment.resize(tcp::write_header(key, header, segment.data()));
        const tcp::Seq first = header.seq + (header.has(tcp::flag::syn) ? 1 : 0);
        const std::size_t size = (extras & 64) != 0 ? script_.next() * ((extras & 128) != 0 ? 250 : 5) : 0;
        segment += stream_bytes(first - flow.peer_first, size);
        last_ack_ = header.ack;
        const std::string frame = net::Ip{net::protocol::tcp, segment}.frame();
        (extras & 128) != 0 && !header.has(tcp::flag::syn) && script_.next() % 2 == 0
            ? deliver_as_burst(frame)
            : deliver(frame);
    }

    void send_icmp_error(std::size_t index) {
        const Flow& flow = flows_[index];
        const std::string quoted = net::be16(flow.own_port) + net::be16(first_peer_port + index) +
                                   net::be32((flow.own_end + offset(true)).value());
        const int code = script_.next() % 8;
        const std::string packet = net::Ip{net::protocol::tcp, quoted, net::us, net::peer}.packet();
        deliver(net::Ip{net::protocol::icmp, net::icmp_message(3, code, script_.next() * 8, packet)}.frame());
    }

    // Whole, or as the payload of an IPv4 or IPv6 packet, in which ICMP gets its checksum.
    void send_raw_frame() {
        has_had_raw_frames_ = true;
        const unsigned kind = script_.next() % 4;
        const std::uint8_t protocol = script_.next();
        std::string bytes(script_.take(script_.next()));
        const std::string addresses =
            std::string("\xfd", 1) + std::string(14, '\0') + "\2\xfd" + std::string(14, '\0') + '\1';
        if (kind >= 2 && bytes.size() >= 4 &&
            (protocol == net::protocol::icmp || protocol == net::protocol::icmp6)) {
            const std::string pseudo =
                kind == 3 ? addresses + net::be16(bytes.size()) + net::be16(protocol) : "";
            bytes.replace(2, 2, net::be16(0));
            bytes.replace(2, 2, net::plain_checksum(pseudo + bytes));
        }
        if (kind == 0) return deliver(bytes);
        if (kind == 1) return deliver(net::our_mac + net::peer_mac + bytes);
        if (kind == 2) return deliver(net::Ip{protocol, bytes}.frame());
        deliver(net::our_mac + net::peer_mac + net::be16(0x86dd) + net::be32(6U << 28) +
                net::be16(bytes.size()) + net::be16(protocol << 8 | 255) + addresses + bytes);
    }

    void deliver(const std::string& frame) {
        static const net::Steering several_cores(3);
        // Now and then in a chain, or marked as many packets.
        const unsigned shape = script_.next();
        const std::size_t step = shape % 4 == 0 ? 1 + script_.next() * 9 + frame.size() / 100 : SIZE_MAX / 2;
        std::vector<std::vector<char>> buffers;
        std::vector<tcp::Borrowed> pieces;
        for (std::size_t at = 0; at == 0 || at < frame.size(); at += step) {
            const std::string_view part = std::string_view(frame).substr(at, step);
            pieces.push_back({{buffers.emplace_back(part.begin(), part.end()).data(), part.size()}});
        }
        several_cores.core_of(pieces.front().bytes);
        host_.receive(
            0, {pieces.front(), true, shape % 8 == 1 ? script_.next<std::uint16_t>() : std::uint16_t{0},
                tcp::MorePieces::of(std::span(pieces).subspan(1))});
        wait(0s);
    }

    // As segments, of which one may be lost, for the host to join again.
    void deliver_as_burst(std::string_view frame) {
        std::vector<std::string> segments;
        const auto packet = net::IpPacket::parse(frame.substr(net::EthernetHeader::size));
        net::cut_into_packets(frame, *packet, static_cast<std::uint16_t>(500 + script_.next()),
                              [&](std::string_view one) { segments.emplace_back(one); });
        if (const std::size_t lost = script_.next(); lost < segments.size()) segments[lost].clear();
        std::vector<net::IncomingFrame> burst;
        for (const std::string& segment : segments) burst.push_back({{segment}});
        host_.receive_burst(0, burst);
        wait(0s);
    }

    void wait(Duration duration) {
        testing::run_until(loop_, duration, [this] {
            host_.tcp().flush();
            for (const std::string& frame : std::exchange(link_.frames, {})) look_at(frame);
            return false;
        });
    }

    void look_at(std::string_view frame) {
        require(frame.size() <= 1514U + link_.largest_payload, "frames fit the device");
        const auto packet = net::IpPacket::parse(frame.substr(net::EthernetHeader::size));
        if (!packet || packet->protocol != net::protocol::tcp) return;
        tcp::Segment segment;
        const bool is_sound = tcp::parse_segment(packet->payload, segment);
        require(is_sound || has_had_raw_frames_, "segments are well-formed");
        const std::size_t index = segment.flow.local_port - first_peer_port;
        if (!is_sound || index >= flows_.size() || segment.header.has(tcp::flag::rst)) return;

        Flow& flow = flows_[index];
        const tcp::Header& header = segment.header;
        if (header.has(tcp::flag::syn) && flow.own_port != 80) flow.own_first = header.seq + 1;
        flow.own_end = header.has(tcp::flag::syn) ? segment.end() : std::max(flow.own_end, segment.end());
        flow.acknowledged = header.ack;
        if (header.timestamps) flow.own_time = header.timestamps->value;
        require(has_had_raw_frames_ || segment.payload.bytes == stream_bytes(header.seq - flow.own_first,
                                                                             segment.payload.bytes.size()),
                "output is what was written");
    }

    static inline const net::Steering one_core{1};
    Script script_;
    io::Loop loop_;
    net::RecordingLink link_;
    std::array<net::Link*, 1> links_{&link_};
    std::vector<config::Port> ports_{
        {.address = {*io::Network::parse("10.0.0.1/16"), *io::Network::parse("fd00::1/64")}}};
    net::Host host_{loop_,
                    {ports_,
                     links_,
                     tcp_settings(script_.next()),
                     one_core,
                     0,
                     {1, 2},
                     {script_.next() % 2 == 0 ? config::TransitMode::off : config::TransitMode::router}}};
    std::array<Flow, 3> flows_;
    tcp::Seq last_ack_;
    // They may carry anything.
    bool has_had_raw_frames_ = false;
};

}  // namespace

const Target frames_target{"frames", [](std::string_view input) { FrameRun(input).run(); }, random_scripts};

}  // namespace portico::fuzz
