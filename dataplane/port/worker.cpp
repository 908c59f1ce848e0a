#include "dataplane/port/worker.hpp"

#include <algorithm>
#include <thread>

#include "portico/base/error.hpp"
#include "portico/base/random.hpp"

namespace portico::port {

Worker::Worker(Shared& shared, std::size_t index)
    : shared_(shared),
      index_(index),
      driver_(shared.settings.dataplane.always_poll ? Duration::max() : spin),
      last_traffic_(driver_.loop().now()),
      host_(driver_.loop(), {.ports = shared.settings.ports,
                             .links = open_queues(),
                             .tcp = shared.settings.tcp,
                             .steering = shared.steering,
                             .core = index,
                             .key = {random_u64(), random_u64()},
                             .transit = shared.settings.transit}),
      snooper_(driver_.loop(), host_, shared.settings.snoop, shared.steering.cores()) {
    if (memory() != nullptr) io::use_block_memory(*memory());
    driver_.add(*this);
}

// Other cores may depend on this one's queues for as long as they run.
void Worker::drain_clients() {
    host_.tcp().shut_down();
    flush();
    for (--shared_.running_cores; shared_.running_cores > 0; flush()) {
        if (!poll()) std::this_thread::sleep_for(spin);
    }
    flush();
}

std::vector<net::Link*> Worker::open_queues() {
    std::vector<net::Link*> links;
    for (std::size_t port = 0; port < shared_.devices.size(); ++port) {
        queues_.push_back(std::make_unique<Queue>(*shared_.devices[port], index_, shared_.inboxes[port],
                                                  shared_.steering, memory(), counters_));
        links.push_back(queues_.back().get());
    }
    return links;
}

void Worker::listen(const io::Endpoint& local, io::Acceptor& acceptor) {
    if (!local.address.is_unspecified() && !host_.is_local(local.address)) {
        throw Error("cannot listen on {}: no port has that address", local.to_string());
    }
    host_.tcp().listen(local, acceptor);
}

bool Worker::poll() {
    // The flag carries no data, and the doorbell orders it against sleeping.
    if (shared_.stopping.load(std::memory_order_relaxed)) driver_.stop();
    if (index_ == 0 && shared_.announcement_due.load(std::memory_order_relaxed)) {
        shared_.announcement_due = false;
        host_.announce();
    }
    loss_warnings_.review(host_.counters(), counters_, driver_.loop().now());
    bool any = sending_ || host_.tcp().next_output() <= driver_.loop().now();
    for (std::size_t port = 0; port < queues_.size(); ++port) {
        for (std::size_t taken = 0; taken < reading_budget_;) {
            const Queue::Burst burst = queues_[port]->receive();
            if (burst.handled == 0) break;
            taken += burst.handled;
            host_.receive_burst(port, burst_.take(queues_[port]->device(), burst.own));
            burst_.clear();
            any = true;
            // Some drivers never give a whole burst.
            if (burst.handled < Queue::burst_size / 2) break;
        }
    }
    if (any) last_traffic_ = driver_.loop().now();
    return any;
}

void Worker::flush() {
    const std::uint64_t before = counters_.frames_out;
    host_.tcp().flush();
    for (const auto& queue : queues_) queue->flush(driver_.loop().now());
    const std::uint64_t count = counters_.frames_out - before;
    // Short turns keep their work in the processor's caches. But the ACKs of a long one must all be read.
    reading_budget_ = std::clamp<std::size_t>(count / 2, least_reading_budget, tcp::Stack::flush_budget);
    const bool sent = count > 0;
    sending_ = sent && host_.tcp().has_output();
    if (sent) last_traffic_ = driver_.loop().now();
}

Duration Worker::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    shared_.doorbells[index_].prepare_to_sleep(descriptors);
    if (sending_ || shared_.stopping.load(std::memory_order_relaxed)) return Duration::zero();
    // Naps grow with the silence, so they add little to a wait and cost little when idle.
    const Duration nap = std::clamp<Duration>((driver_.loop().now() - last_traffic_) / 16, 20us, 2ms);
    Duration longest = host_.tcp().has_output() ? nap : host_.tcp().next_output() - driver_.loop().now();
    for (const auto& queue : queues_) longest = std::min(longest, queue->prepare_to_sleep(descriptors, nap));
    return longest;
}

void Worker::woke() {
    shared_.doorbells[index_].woke();
    for (const auto& queue : queues_) queue->woke();
}

void Worker::report(metrics::Report& report) {
    host_.report(report);
    snooper_.report(report);
    counters_.report(report);
    if (index_ == 0) shared_.links->report(report);
    report.gauge("port.device_memory_bytes", "Memory from which devices can send without a copy",
                 memory() != nullptr ? memory()->size() : 0);
    report.gauge("port.device_memory_used_bytes", "The part of that which is in use",
                 memory() != nullptr ? memory()->used() : 0);
    std::size_t held = burst_.adopted();
    std::uint64_t not_copied = 0;
    for (const auto& queue : queues_) {
        held += queue->held();
        not_copied += queue->bytes_not_copied();
        if (index_ == 0) queue->device().report(report);
    }
    report.counter("port.bytes_not_copied", "Bytes that the device was given where they lay", not_copied);
    report.gauge("mbufs.held", "Packet buffers in use outside the drivers", held);
}

}  // namespace portico::port
