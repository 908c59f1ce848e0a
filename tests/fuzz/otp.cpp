// OTP through a snooping router. Whatever passes it, what it answers itself is the object that was named.
#include "dataplane/net/otp_packet.hpp"
#include "dataplane/snoop/router.hpp"
#include "target.hpp"
#include "tests/unit/net/packets.hpp"

namespace portico::fuzz {
namespace {

class OtpRun {
  public:
    explicit OtpRun(std::string_view input) : script_(input) {
        for (net::Ipv4Address host = net::peer; host < net::peer + hosts; ++host)
            deliver(net::everyone + net::peer_mac +
                    net::arp(1, net::peer_mac, host, std::string(6, '\0'), net::us));
    }

    void run() {
        while (!script_.is_over()) {
            const unsigned choice = script_.next();
            if (choice % 8 == 7) testing::run_for(loop_, 10ms * script_.next());
            send(choice / 8 % hosts,
                 choice % 8 == 6 ? raw_datagram() : datagram(choice % 8 % 6, choice / 8 % hosts));
        }
    }

  private:
    static constexpr unsigned hosts = 4;
    // Only reads carry it, so data that has it is the router's own.
    static constexpr std::uint16_t readers_application = 2;

    struct Known {
        std::string content;
        otp::ObjectId id;
    };
    static const std::vector<Known>& objects() {
        static const std::vector<Known> all = [] {
            std::vector<Known> made;
            for (const std::size_t size : {0, 100, 700, 1500}) {
                std::string content;
                while (content.size() < size) content += net::be16(content.size() + size);
                made.push_back({content, otp::Digest().add(content).finish()});
            }
            return made;
        }();
        return all;
    }

    static std::string bytes_of(otp::Message message) {
        message.application = message.type == otp::Type::read ? readers_application : 1;
        const otp::Message::Header header = message.header();
        return std::string(header.data(), header.size()).append(message.payload);
    }

    std::string raw_datagram() {
        const otp::Message::Header usual = otp::Message().header();
        std::string bytes(script_.take(script_.next()));
        for (std::size_t i = 0; i < std::min(bytes.size(), usual.size()); ++i) bytes[i] ^= usual[i];
        const std::optional<otp::Message> message = otp::Message::parse(bytes);
        return message ? bytes_of(*message) : bytes;
    }

    std::string datagram(unsigned type, unsigned from) {
        const unsigned extras = script_.next();
        const Known& object = objects()[extras % 4];
        otp::Message message{.type = static_cast<otp::Type>(type + 1),
                             .id = object.id,
                             .offset = script_.next() % 16 * 100U,
                             .size = object.content.size(),
                             .token = tokens_[from],
                             .length = 1400,
                             .segment = 256};
        if ((extras & 4) != 0) message.size = script_.next<std::uint64_t>();
        if ((extras & 8) != 0) message.length = script_.next<std::uint32_t>();
        if ((extras & 16) != 0) message.segment = script_.next<std::uint16_t>();
        std::string payload = object.content.substr(
            std::min<std::size_t>(message.offset, object.content.size()), 100U * (1 + script_.next() % 13));
        if ((extras & 32) != 0 && !payload.empty()) payload.back() ^= 1;
        if ((extras & 64) != 0) message.offset = script_.next<std::uint64_t>();
        if (message.type == otp::Type::data || message.type == otp::Type::publish) message.payload = payload;
        return bytes_of(message);
    }

    void send(unsigned from, const std::string& payload) {
        const std::string udp =
            net::be16(7500) + net::be16(7500) + net::be16(8 + payload.size()) + net::be16(0) + payload;
        std::string frame =
            net::Ip{net::protocol::udp, udp, net::peer + from, net::peer + (from == 0 ? 1 : 0)}.frame();
        frame[15] = otp::marked_traffic_class;
        frame.replace(24, 2, net::be16(0));
        deliver(frame.replace(24, 2, net::plain_checksum(frame.substr(14, 20))));
    }

    void deliver(const std::string& frame) {
        const std::vector<char> exact(frame.begin(), frame.end());
        host_.receive(0, {{{exact.data(), exact.size()}}});
        for (const std::string& sent : std::exchange(link_.frames, {})) look_at(sent);
    }

    void look_at(std::string_view frame) {
        require(frame.size() <= 1514, "frames fit the MTU");
        const auto packet = net::IpPacket::parse(frame.substr(net::EthernetHeader::size));
        const auto message = packet ? net::otp_in(*packet) : std::nullopt;
        if (!message || message->application != readers_application) return;
        if (message->type == otp::Type::retry)
            tokens_.at(packet->destination.to_v4() - net::peer) = message->token;
        const auto object = std::ranges::find(objects(), message->id, &Known::id);
        if (message->type != otp::Type::data || object == objects().end()) return;
        require(message->size == object->content.size() &&
                    object->content.substr(message->offset, message->payload.size()) == message->payload,
                "an answer is the object's");
    }

    static inline const net::Steering one_core{1};
    Script script_;
    io::Loop loop_;
    net::RecordingLink link_;
    std::array<net::Link*, 1> links_{&link_};
    std::vector<config::Port> ports_{net::port_at("10.0.0.1/16")};
    net::Host host_{loop_, {ports_, links_, {}, one_core, 0, {1, 2}, {config::TransitMode::router}}};
    snoop::Router router_{loop_, host_, {.size = 1000 + script_.next() * 100U, .max_object_size = 4000}, 1};
    std::array<otp::Token, hosts> tokens_{};
};

}  // namespace

const Target otp_target{"otp", [](std::string_view input) { OtpRun(input).run(); }, random_scripts};

}  // namespace portico::fuzz
