// Copies the frames of every port into a pcap file in memory. While there is no capture, it costs
// the cores one look at a pointer. DPDK's own tools need a second process with the same
// hugepages, and so would not serve the ports that run without.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "portico/base/list.hpp"

struct rte_mbuf;

namespace portico::port {

class Capture : Pinned {
  public:
    static constexpr std::size_t max_size = std::size_t{32} << 20;

    // Begins at once. Throws Error if the filter, in tcpdump's language, is faulty.
    Capture(const std::string& filter, std::uint32_t frames, std::uint32_t snap_length);
    // Like file(), only when the cores have ended, or each has begun another turn since stop().
    ~Capture();

    bool is_full() const noexcept;
    void stop() noexcept;
    std::string file() const;

    // From any core, for the capture that is under way, if there is one.
    static void offer(std::span<rte_mbuf* const> frames) {
        if (Recorder* recorder = running_.load(std::memory_order_acquire)) record(*recorder, frames);
    }

  private:
    class Recorder;

    static void record(Recorder& recorder, std::span<rte_mbuf* const> frames);

    static inline std::atomic<Recorder*> running_{nullptr};
    std::unique_ptr<Recorder> recorder_;
};

}  // namespace portico::port
