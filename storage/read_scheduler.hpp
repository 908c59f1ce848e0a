// Lazy reads. Those that arrive together, or while the device is busy, are sorted by position and merged
// where they lie close. A slow device's reads also wait a little for company. Each sweep takes all that has
// gathered, so none can be passed over.
#pragma once

#include "device.hpp"
#include "portico/base/counted.hpp"
#include "portico/io/fiber.hpp"
#include "portico/metrics/report.hpp"
#include "tuning.hpp"

namespace portico::storage {

class ReadScheduler final : io::Waker {
  public:
    struct Result {
        io::Slice bytes;
        // 0 or an errno value.
        int error = 0;
    };

    ReadScheduler(Device& device, io::Loop& loop, const Tuning& tuning)
        : Waker(loop),
          device_(device),
          merge_limit_(tuning.read_merge),
          wait_(tuning.read_wait),
          transfers_(loop) {}

    // Of any offset and size.
    io::Task<Result> read(std::uint64_t offset, std::size_t size);
    // The same at once, which also works while the device blocks.
    io::Task<Result> read_now(std::uint64_t offset, std::size_t size);
    // While the device blocks.
    io::Task<> read_batch(std::span<Device::Read> batch);
    // Abandons every read.
    void stop() noexcept;

    // Most of its reads take as long as a seek.
    bool device_is_slow() const noexcept { return slowness_ > max_slowness / 2; }
    std::uint64_t device_reads() const noexcept { return device_reads_; }
    std::uint64_t bytes_read() const noexcept { return bytes_read_; }
    std::uint64_t merged_reads() const noexcept { return merged_reads_; }
    void report(metrics::Report& report) const;

  private:
    static constexpr int max_slowness = 64;

    struct Request : Counted<Request> {
        std::uint64_t offset = 0;
        std::size_t size = 0;
        std::optional<Result> result;
        io::Signal done;
    };
    using Batch = PoolVector<Ref<Request>>;

    void run() override;
    bool begin_sweep();
    // The sweep's next request, and those that can go with it.
    Batch take_neighbours();
    io::Task<> transfer(Batch batch);

    Device& device_;
    std::uint64_t merge_limit_;
    std::optional<Duration> wait_;
    // There is at most one for each task that waits.
    std::vector<Ref<Request>> gathered_;
    Instant first_gathered_;
    // In descending order.
    std::vector<Ref<Request>> sweep_;
    std::size_t in_flight_ = 0;
    int slowness_ = 0;
    std::uint64_t device_reads_ = 0;
    std::uint64_t bytes_read_ = 0;
    std::uint64_t merged_reads_ = 0;
    io::FiberGroup transfers_;
};

}  // namespace portico::storage
