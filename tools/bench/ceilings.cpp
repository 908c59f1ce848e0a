#include "tools/bench/ceilings.hpp"

#include <rte_ether.h>

#include "dataplane/port/device.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/frame_builder.hpp"
#include "portico/base/error.hpp"
#include "tools/bench/interruption.hpp"
#include "tools/bench/responder.hpp"

namespace portico::load {
namespace {

using Burst = std::array<rte_mbuf*, 64>;

// The dataplane's own device, polled by the calling thread.
class BarePort final : public net::Link {
  public:
    explicit BarePort(const config::Settings& settings)
        : cpus_(port::choose_cpus(settings.dataplane)),
          eal_(settings, cpus_, port::memory_needed(settings, 1)),
          device_(port::Device::open(settings.ports.front(), settings, net::Steering(1))),
          builder_(pool(), device_->offloads()),
          thread_(cpus_.front()) {}

    rte_mempool* pool() const { return device_->pool(0); }
    net::Mac mac() const override { return device_->mac(); }

    std::uint16_t offload_size(const io::IpAddress& /*destination*/) const override {
        return device_->offloads().offload_size;
    }

    bool transmit(const net::OutgoingFrame& frame) override {
        rte_mbuf* mbuf = builder_.build(frame);
        if (mbuf != nullptr) queued_.push_back(mbuf);
        return mbuf != nullptr;
    }

    void flush(FrameCount& count) {
        device_->prepare(0, queued_);
        send(queued_, count);
        queued_.clear();
    }

    // Drops what the device has not taken after many tries.
    void send(std::span<rte_mbuf*> frames, FrameCount& count) {
        constexpr int most_tries = 10'000;
        for (const rte_mbuf* frame : frames) count.bytes += frame->pkt_len;
        for (int tries = 0; tries < most_tries && !frames.empty(); ++tries) {
            const std::size_t sent = device_->send(0, frames);
            count.frames += sent;
            frames = frames.subspan(sent);
        }
        for (const rte_mbuf* frame : frames) count.bytes -= frame->pkt_len;
        ::rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(frames.size()));
    }

    template <typename Visitor>
    void receive(Visitor visit) {
        Burst frames{};
        const auto count = static_cast<unsigned>(device_->receive(0, frames));
        for (rte_mbuf* frame : std::span(frames).first(count))
            visit(std::string_view(rte_pktmbuf_mtod(frame, const char*), frame->data_len));
        ::rte_pktmbuf_free_bulk(frames.data(), count);
    }

    // Time runs from the first frame that `step` counts to the last.
    template <typename Step>
    FrameCount repeat(std::optional<Duration> duration, Step step) {
        fmt::print(stderr, "serving\n");
        FrameCount count;
        Instant began = never;
        for (Instant next_look; !duration || began == never || next_look - began < *duration;) {
            const std::uint64_t before = count.frames;
            step(count);
            const Instant now = std::chrono::steady_clock::now();
            if (count.frames != before) {
                began = std::min(began, now);
                count.elapsed = now - began;
            }
            if (now < next_look) continue;
            if (is_interrupted()) break;
            next_look = now + 10ms;
        }
        return count;
    }

  private:
    std::vector<std::uint32_t> cpus_;
    port::Eal eal_;
    std::unique_ptr<port::Device> device_;
    port::FrameBuilder builder_;
    port::CoreThread thread_;
    std::vector<rte_mbuf*> queued_;
};

}  // namespace

FrameCount send_frames(const config::Settings& settings, std::size_t size, std::optional<Duration> duration) {
    const std::size_t largest = settings.ports.front().mtu + net::EthernetHeader::size;
    if (size < RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN || size > largest)
        throw Error("a frame on this port has from 60 to {} bytes, not {}", largest, size);
    // A locally administered address, and the type that IEEE 802 keeps for experiments.
    const net::EthernetHeader header{{0x02}, {0x02, 0, 0, 0, 0, 1}, net::EtherType{0x88b5}};
    BarePort port(settings);
    return port.repeat(duration, [&](FrameCount& count) {
        Burst frames{};
        if (rte_pktmbuf_alloc_bulk(port.pool(), frames.data(), frames.size()) != 0) return;
        for (rte_mbuf* frame : frames)
            header.write(rte_pktmbuf_append(frame, static_cast<std::uint16_t>(size)));
        port.send(frames, count);
    });
}

FrameCount receive_frames(const config::Settings& settings, std::optional<Duration> duration) {
    BarePort port(settings);
    return port.repeat(duration, [&](FrameCount& count) {
        port.receive([&](std::string_view frame) {
            ++count.frames;
            count.bytes += frame.size();
        });
    });
}

FrameCount respond(const config::Settings& settings, std::size_t body_size,
                   std::optional<Duration> duration) {
    if (body_size > max_fixed_reply) throw Error("a fixed reply has at most {} bytes", max_fixed_reply);
    BarePort port(settings);
    Responder responder(port, settings.ports.front(), body_size);
    return port.repeat(duration, [&](FrameCount& count) {
        port.receive([&](std::string_view frame) { responder.receive(frame); });
        port.flush(count);
    });
}

}  // namespace portico::load
