#include "read_scheduler.hpp"

#include <algorithm>

#include "portico/io/shared_heap.hpp"

namespace portico::storage {
namespace {

struct DeviceLatency {
    Duration wait;
    std::size_t queue_depth;
    // Reading across a gap this wide is cheaper than a second request.
    std::size_t widest_gap;
};

constexpr DeviceLatency solid_state{0ms, 256, 4 * config::kib};
constexpr DeviceLatency spinning{4ms, 8, 128 * config::kib};
constexpr Duration shortest_seek = 2ms;
// So many need no more company.
constexpr std::size_t full_sweep = 64;

}  // namespace

io::Task<ReadScheduler::Result> ReadScheduler::read_now(std::uint64_t offset, std::size_t size) {
    const std::uint64_t start = round_down(offset, device_.sector_size());
    const std::size_t length = round_up(offset + size, device_.sector_size()) - start;
    // What is read into the shared heap reaches an accelerator on this machine without a copy.
    const Buffer buffer =
        (io::SharedHeap::takes(length) ? Buffer::allocate(length) : device_.allocate_buffer(length))
            .part(0, length);
    ++device_reads_;
    bytes_read_ += length;
    const int error = co_await device_.read(start, buffer);
    co_return Result{{buffer.owner, buffer.bytes().substr(offset - start, size)}, error};
}

io::Task<> ReadScheduler::read_batch(std::span<Device::Read> batch) {
    device_reads_ += batch.size();
    for (const Device::Read& each : batch) bytes_read_ += each.target.space.size();
    return device_.read_batch(batch);
}

io::Task<ReadScheduler::Result> ReadScheduler::read(std::uint64_t offset, std::size_t size) {
    if (merge_limit_ == 0) co_return co_await read_now(offset, size);
    const auto request = make_ref<Request>();
    request->offset = offset;
    request->size = size;
    if (gathered_.empty()) first_gathered_ = loop().now();
    gathered_.push_back(request);
    wake();
    while (!request->result) co_await request->done.wait();
    co_return std::move(*request->result);
}

void ReadScheduler::stop() noexcept {
    transfers_.cancel_all();
    gathered_.clear();
    sweep_.clear();
    merge_limit_ = 0;
}

void ReadScheduler::report(metrics::Report& report) const {
    report.counter("store.read_bytes", "Bytes read from the device", bytes_read_);
    report.counter("store.reads", "Reads of the device", device_reads_);
    report.counter("store.merged_reads", "Reads that went with a neighbour's", merged_reads_);
}

bool ReadScheduler::begin_sweep() {
    const Instant due = first_gathered_ + wait_.value_or((device_is_slow() ? spinning : solid_state).wait);
    if (gathered_.empty()) return false;
    if (loop().now() < due && gathered_.size() < full_sweep) {
        wake_at(due);
        return false;
    }
    sweep_.swap(gathered_);
    std::sort(sweep_.begin(), sweep_.end(),
              [](const auto& a, const auto& b) { return a->offset > b->offset; });
    return true;
}

ReadScheduler::Batch ReadScheduler::take_neighbours() {
    const std::size_t widest_gap = (device_is_slow() ? spinning : solid_state).widest_gap;
    const std::uint64_t start = sweep_.back()->offset;
    std::uint64_t end = start;
    Batch batch;
    do {
        end = std::max(end, sweep_.back()->offset + sweep_.back()->size);
        batch.push_back(std::move(sweep_.back()));
        sweep_.pop_back();
    } while (!sweep_.empty() && sweep_.back()->offset <= end + widest_gap &&
             sweep_.back()->offset + sweep_.back()->size <= std::max(end, start + merge_limit_));
    return batch;
}

void ReadScheduler::run() {
    while (in_flight_ < (device_is_slow() ? spinning : solid_state).queue_depth &&
           (!sweep_.empty() || begin_sweep())) {
        ++in_flight_;
        transfers_.spawn(transfer(take_neighbours()));
    }
}

io::Task<> ReadScheduler::transfer(Batch batch) {
    const std::uint64_t start = batch.front()->offset;
    std::uint64_t end = start;
    for (const Ref<Request>& request : batch) end = std::max(end, request->offset + request->size);
    merged_reads_ += batch.size() - 1;

    const Instant began = io::now();
    const auto queued = static_cast<Duration::rep>(in_flight_);
    const Result whole = co_await read_now(start, end - start);
    slowness_ =
        std::clamp(slowness_ + (io::now() - began >= shortest_seek * queued ? 1 : -1), 0, max_slowness);

    for (const Ref<Request>& request : batch) {
        // A bad sector must not take its neighbours with it.
        if (whole.error != 0 && batch.size() > 1) {
            request->result = co_await read_now(request->offset, request->size);
        } else {
            request->result = {
                {whole.bytes.block, whole.bytes.bytes.substr(request->offset - start, request->size)},
                whole.error};
        }
        request->done.notify();
    }
    --in_flight_;
    if (!sweep_.empty() || !gathered_.empty()) wake();
}

}  // namespace portico::storage
