// Reading the log, wherever its bytes are just now.
#include <algorithm>

#include "log.hpp"
#include "portico/io/gather.hpp"

namespace portico::storage {

io::Task<std::optional<io::Slice>> Log::read_device(std::uint64_t offset, std::size_t size) {
    auto reading = running() ? reads_.read(offset, size) : reads_.read_now(offset, size);
    ReadScheduler::Result result = co_await reading;
    if (!succeeded(result.error, "read")) co_return std::nullopt;
    co_return std::move(result.bytes);
}

io::Task<PoolVector<std::optional<io::Slice>>> Log::read_slots(const std::vector<SlotPart>& parts) {
    PoolVector<std::optional<io::Slice>> slices;
    if (parts.size() == 1) {
        std::optional<io::Slice> only = co_await read_slot(parts.front());
        slices.push_back(std::move(only));
    } else if (running() || !queue_.empty() || !failed_summaries_.empty()) {
        PoolVector<io::Task<std::optional<io::Slice>>> tasks;
        for (const SlotPart& part : parts) tasks.push_back(read_slot(part));
        slices = co_await io::gather(std::move(tasks));
    } else {
        std::vector<Device::Read> batch;
        for (const SlotPart& part : parts)
            batch.push_back(
                {geometry().slot_offset(part.segment) + part.offset, Buffer::allocate(part.size)});
        co_await reads_.read_batch(batch);
        for (const Device::Read& each : batch) {
            slices.emplace_back();
            if (succeeded(each.error, "read"))
                slices.back() = io::Slice{each.target.owner, each.target.bytes()};
        }
    }
    co_return slices;
}

io::Task<std::optional<io::Slice>> Log::read_slot(SlotPart part) {
    const Position segment = part.segment;
    const std::size_t size = part.size;
    // Through an outage, a summary that counts as committed may be in memory alone.
    std::vector<Write> unwritten;
    const auto is_unwritten = [segment](const Write& write) {
        return write.is_summary && write.position == segment && !write.done;
    };
    std::copy_if(failed_summaries_.begin(), failed_summaries_.end(), std::back_inserter(unwritten),
                 is_unwritten);
    std::copy_if(queue_.begin(), queue_.end(), std::back_inserter(unwritten), is_unwritten);

    const std::uint64_t start = geometry().slot_offset(segment) + part.offset;
    const std::optional<io::Slice> on_device = co_await read_device(start, size);
    if (!on_device || unwritten.empty()) co_return on_device;
    const io::WritableBlock slot = io::allocate_block(size);
    on_device->bytes.copy(slot.space.data(), size);
    for (const Write& write : unwritten) {
        if (const std::size_t at = write.offset - start; at < size)
            write.buffer.bytes().copy(&slot.space[at], std::min(write.size, size - at));
    }
    co_return io::Slice{slot.block, {slot.space.data(), size}};
}

Position Log::first_unwritten() const {
    const auto first =
        std::find_if(queue_.begin(), queue_.end(), [](const Write& write) { return !write.is_summary; });
    if (first != queue_.end()) return first->position;
    return filling_.size > 0 ? filling_.position : head_;
}

io::Task<std::optional<io::Slice>> Log::read(Position position, std::size_t size) {
    const Position end = std::min(position + size, head_);
    const bool wraps = position % geometry().ring_size() + (end - position) > geometry().ring_size();
    if (wraps || end > first_unwritten()) return piece_together(position, end);
    return read_device(geometry().data_offset(position), end - position);
}

io::Task<std::optional<io::Slice>> Log::piece_together(Position position, Position end) {
    const io::WritableBlock whole = io::allocate_block(end - position);
    const auto copy_from = [&](const Write& write) {
        const Position from = std::max(position, write.position);
        const Position to = std::min(end, write.position + write.size);
        if (!write.is_summary && from < to)
            std::memcpy(&whole.space[from - position], &write.buffer.space[from - write.position], to - from);
    };
    std::for_each(queue_.begin(), queue_.end(), copy_from);
    copy_from(filling_);

    const Position device_end = std::min(end, first_unwritten());
    for (Position from = position; from < device_end;) {
        const Position to = std::min(device_end, round_up(from + 1, geometry().ring_size()));
        const std::optional<io::Slice> piece = co_await read_device(geometry().data_offset(from), to - from);
        if (!piece) co_return std::nullopt;
        piece->bytes.copy(&whole.space[from - position], to - from);
        from = to;
    }
    co_return io::Slice{whole.block, {whole.space.data(), end - position}};
}

}  // namespace portico::storage
