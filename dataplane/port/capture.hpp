// Copies the frames of every port into a pcap file in memory. The cores do so in DPDK's burst callbacks, so
// while there is no capture it costs them nothing. DPDK's own tools need a second process with the same
// hugepages, and so would not serve the ports that run without.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "portico/base/list.hpp"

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

  private:
    class Recorder;
    std::unique_ptr<Recorder> recorder_;
};

}  // namespace portico::port
