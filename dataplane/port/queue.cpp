#include "dataplane/port/queue.hpp"

#include <rte_malloc.h>
#include <rte_mbuf.h>
#include <rte_ring.h>

#include <algorithm>

#include "dataplane/port/capture.hpp"
#include "dataplane/port/vlan.hpp"
#include "portico/base/error.hpp"

namespace portico::port {

FrameRing::FrameRing(io::Doorbell& owner)
    : owner_(owner),
      ring_(static_cast<rte_ring*>(::rte_zmalloc(
          nullptr, static_cast<std::size_t>(::rte_ring_get_memsize(capacity)), RTE_CACHE_LINE_SIZE))) {
    if (ring_ == nullptr) throw Error("DPDK has no memory left for a ring between cores");
    ::rte_ring_init(ring_, "frames", capacity, RING_F_SC_DEQ);
}

FrameRing::~FrameRing() {
    for (rte_mbuf* frame = nullptr; pop({&frame, 1}) != 0;) rte_pktmbuf_free(frame);
    ::rte_free(ring_);
}

std::size_t FrameRing::push(std::span<rte_mbuf* const> frames) noexcept {
    const unsigned count = rte_ring_mp_enqueue_burst(ring_, reinterpret_cast<void* const*>(frames.data()),
                                                     static_cast<unsigned>(frames.size()), nullptr);
    owner_.ring();
    return count;
}

std::size_t FrameRing::pop(std::span<rte_mbuf*> frames) noexcept {
    return rte_ring_sc_dequeue_burst(ring_, reinterpret_cast<void**>(frames.data()),
                                     static_cast<unsigned>(frames.size()), nullptr);
}

std::size_t FrameRing::size() const noexcept {
    return rte_ring_count(ring_);
}

void PortCounters::report(metrics::Report& report) const {
    report.counter("port.frames_in", "Frames received", frames_in);
    report.counter("port.frames_out", "Frames sent; one that the device cuts up counts once", frames_out);
    report.counter("port.bytes_in", "Bytes of the frames received", bytes_in);
    report.counter("port.bytes_out", "Bytes of the frames sent", bytes_out);
    report.counter("port.frames_steered", "Received frames passed to another core", frames_steered);
    report.counter("port.frames_copied", "Received frames not kept by reference, as mbufs were short",
                   frames_copied);
    report.counter("port.send_stalls", "Times that sending had to wait for an mbuf or for the device",
                   send_stalls);
    report.counter("port.drops", "Frames dropped", steering_full, {"reason", "steering_full"});
    report.counter("port.drops", "Frames dropped", oversized, {"reason", "oversized"});
    report.counter("port.drops", "Frames dropped", tx_stuck, {"reason", "tx_stuck"});
    report.counter("port.drops", "Frames dropped", tx_refused, {"reason", "tx_refused"});
    report.counter("port.drops", "Frames dropped", other_vlan, {"reason", "other_vlan"});
}

Queue::Queue(Device& device, std::size_t core, std::span<const std::unique_ptr<Inbox>> inboxes,
             const net::Steering& steering, DeviceMemory* memory, PortCounters& counters)
    : device_(device),
      core_(core),
      queue_(static_cast<std::uint16_t>(core % device.queues())),
      inboxes_(inboxes),
      steering_(steering),
      counters_(counters),
      builder_(device.pool(queue_), device.offloads(), memory),
      steered_(steering.cores()) {}

Queue::~Queue() {
    send_some();
    drop_unsent();
    ::rte_pktmbuf_free_bulk(received_.data(), static_cast<unsigned>(early_));
}

bool Queue::transmit(const net::OutgoingFrame& frame) {
    // A bridge passes on what another kind of port took in, whose buffers may be larger.
    if (frame.segment_size == 0 && frame.size() > builder_.room()) {
        ++counters_.oversized;
        return true;
    }
    const bool has_room = unsent_count_ < unsent_.size() && unsent_bytes_ < max_unsent_bytes;
    rte_mbuf* mbuf = has_room ? builder_.build(frame) : nullptr;
    if (mbuf == nullptr) {
        ++counters_.send_stalls;
        return false;
    }
    if (device_.vlan() != 0)
        (device_.offloads().inserts_vlan_tags ? request_vlan_tag : insert_vlan_tag)(mbuf, device_.vlan());
    ++counters_.frames_out;
    counters_.bytes_out += frame.size();
    unsent_[unsent_count_++] = mbuf;
    unsent_bytes_ += frame.size();
    Capture::offer({&mbuf, 1});
    if (unsent_count_ % burst_size == 0 || unsent_bytes_ >= max_unsent_bytes / 4) send_some();
    return true;
}

void Queue::flush(Instant now) {
    if (has_own_queue() && device_.queues() < steering_.cores()) {
        unsent_count_ += inbox().to_send.pop(std::span(unsent_).subspan(unsent_count_));
    }
    if (unsent_count_ == 0 && device_.sends_frames_of_its_own() && has_own_queue())
        device_.send(queue_, std::span(unsent_).first(0));
    if (send_some() > 0 || unsent_count_ == 0) return;
    stuck_since_ = std::min(stuck_since_, now);
    if (now - stuck_since_ >= timeout) drop_unsent();
}

void Queue::drop_unsent() {
    counters_.tx_stuck += unsent_count_;
    ::rte_pktmbuf_free_bulk(unsent_.data(), static_cast<unsigned>(std::exchange(unsent_count_, 0)));
    prepared_ = unsent_bytes_ = 0;
    stuck_since_ = never;
}

void Queue::prepare_unsent() {
    while (prepared_ < unsent_count_) {
        prepared_ += device_.prepare(queue_, {&unsent_[prepared_], unsent_count_ - prepared_});
        if (prepared_ == unsent_count_) return;
        ++counters_.tx_refused;
        rte_pktmbuf_free(unsent_[prepared_]);
        forget_unsent(prepared_, 1);
    }
}

void Queue::forget_unsent(std::size_t first, std::size_t count) {
    std::shift_left(unsent_.begin() + first, unsent_.begin() + unsent_count_,
                    static_cast<std::ptrdiff_t>(count));
    unsent_count_ -= count;
}

void Queue::recount_unsent_bytes() noexcept {
    unsent_bytes_ = 0;
    for (const rte_mbuf* frame : std::span(unsent_).first(unsent_count_)) unsent_bytes_ += frame->pkt_len;
}

std::size_t Queue::send_some() {
    if (has_own_queue()) prepare_unsent();
    if (unsent_count_ == 0) return unsent_bytes_ = 0;
    const std::span<rte_mbuf*> frames(unsent_.data(), unsent_count_);
    const std::size_t sent =
        has_own_queue() ? device_.send(queue_, frames) : inboxes_[queue_]->to_send.push(frames);
    forget_unsent(0, sent);
    prepared_ -= std::min(prepared_, sent);
    if (sent == 0) return 0;
    stuck_since_ = never;
    recount_unsent_bytes();
    return sent;
}

std::size_t Queue::read_device(std::span<rte_mbuf*> frames) {
    const std::size_t count = device_.receive(queue_, frames);
    Capture::offer(frames.first(count));
    counters_.frames_in += count;
    for (const rte_mbuf* frame : frames.first(count)) {
        rte_prefetch0(rte_pktmbuf_mtod(frame, void*));
        counters_.bytes_in += frame->pkt_len;
    }
    return device_.offloads().is_kernel ? count : sort_out_vlans(frames.first(count));
}

// Moves the port's own frames to the front, and returns their number.
std::size_t Queue::sort_out_vlans(std::span<rte_mbuf*> frames) {
    if (device_.is_in_bridge()) {
        std::ranges::for_each(frames, restore_vlan_tag);
        return frames.size();
    }
    std::size_t kept = 0;
    for (rte_mbuf* frame : frames) {
        if (remove_vlan_tag(frame, device_.vlan())) {
            frames[kept++] = frame;
        } else {
            ++counters_.other_vlan;
            rte_pktmbuf_free(frame);
        }
    }
    return kept;
}

Queue::Burst Queue::receive() {
    const std::span<rte_mbuf*> frames(received_);
    std::size_t count = std::exchange(early_, 0);
    if (has_own_queue() && count == 0) count = read_device(frames.first(burst_size));
    if (steering_.cores() == 1) return {frames.first(count), count};
    const std::size_t kept = keep_own(frames.first(count));
    const std::size_t passed_in = inbox().received.pop(frames.subspan(kept));
    return {frames.first(kept + passed_in),
            count + passed_in + std::min<std::size_t>(inbox().to_send.size(), 1)};
}

// Moves this core's frames to the front, and returns their number.
std::size_t Queue::keep_own(std::span<rte_mbuf*> frames) {
    std::size_t kept = 0;
    for (rte_mbuf* frame : frames) {
        const std::size_t core = steering_.core_of({rte_pktmbuf_mtod(frame, char*), frame->data_len});
        if (core == net::Steering::every_core) share(frame);
        if (core >= steering_.cores() || core == core_) {
            frames[kept++] = frame;
        } else {
            steered_[core].push_back(frame);
        }
    }
    for (std::size_t core = 0; core < steered_.size() && !frames.empty(); ++core) {
        if (!steered_[core].empty()) pass_to(core, steered_[core]);
        steered_[core].clear();
    }
    return kept;
}

void Queue::share(const rte_mbuf* frame) {
    for (std::size_t core = 0; core < steering_.cores(); ++core) {
        if (core == core_) continue;
        if (rte_mbuf* copy = ::rte_pktmbuf_copy(frame, frame->pool, 0, UINT32_MAX))
            steered_[core].push_back(copy);
    }
}

void Queue::pass_to(std::size_t core, std::span<rte_mbuf* const> frames) {
    const std::size_t passed = inboxes_[core]->received.push(frames);
    counters_.frames_steered += passed;
    counters_.steering_full += frames.size() - passed;
    for (rte_mbuf* frame : frames.subspan(passed)) rte_pktmbuf_free(frame);
}

std::size_t Queue::held() const noexcept {
    return unsent_count_ + early_ + inbox().received.size() + inbox().to_send.size();
}

Duration Queue::prepare_to_sleep(std::vector<pollfd>& descriptors, Duration nap) {
    // Should a driver not signal as we think, it costs a delay and not a hang.
    constexpr Duration longest_sleep = 100ms;
    if (early_ > 0 || inbox().received.size() > 0) return Duration::zero();
    if (unsent_count_ > 0) return nap;
    if (inbox().to_send.size() > 0) return Duration::zero();
    if (!has_own_queue()) return Duration::max();
    const Device::Wakeup wakeup = device_.prepare_to_sleep(queue_);
    if (wakeup.descriptor < 0) return nap;
    descriptors.push_back({wakeup.descriptor, POLLIN, 0});
    if (wakeup.misses_earlier_frames) early_ = read_device(std::span(received_).first(burst_size));
    return early_ > 0 ? Duration::zero() : wakeup.is_doubtful ? nap : longest_sleep;
}

}  // namespace portico::port
