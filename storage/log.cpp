#include "log.hpp"

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico::storage {
namespace {

// A write never crosses a multiple of this, and so never the end of a segment or of the ring.
constexpr std::size_t write_size = min_segment_size;
constexpr std::size_t max_spare_buffers = 8;
// It leaves three quarters of the promised second to the device.
constexpr Duration commit_delay = 250ms;
constexpr Duration error_warning_interval = 10s;

}  // namespace

Log::Log(Device& device, std::string name, const Superblocks& superblocks, io::Loop& loop)
    : device_(device),
      name_(std::move(name)),
      superblocks_(superblocks),
      tail_(superblocks.current().tail),
      head_(superblocks.current().head),
      committed_(head_),
      summary_(geometry(), salt(), head_),
      writer_(loop) {}

bool Log::succeeded(int error, std::string_view action) {
    if (error == 0) return true;
    ++counters_.io_errors;
    if (writer_.loop().now() >= next_warning_) {
        next_warning_ = writer_.loop().now() + error_warning_interval;
        log::warning("cannot {} the store {}: {}", action, name_, errno_text(error));
    }
    return false;
}

io::Task<bool> Log::read_device(std::uint64_t offset, Buffer target) {
    counters_.read_bytes += target.space.size();
    const int error = co_await device_.read(offset, std::move(target));
    co_return succeeded(error, "read");
}

io::Task<bool> Log::read_slot(Position segment, Buffer target) {
    return read_device(geometry().slot_offset(segment), std::move(target));
}

io::Task<std::optional<io::Slice>> Log::read(Position position, std::size_t size) {
    const Position start = round_down(position, block_size);
    const Position end = std::min(position + size, head_);
    const Buffer buffer = Buffer::allocate(end - start);

    Position device_end = start + buffer.space.size();
    const auto copy_from = [&](const Write& write) {
        if (write.is_summary || write.size == 0) return;
        device_end = std::min(device_end, write.position);
        const Position from = std::max(position, write.position);
        const Position to = std::min(end, write.position + write.size);
        if (from >= to) return;
        std::memcpy(&buffer.space[from - start], &write.buffer.space[from - write.position], to - from);
    };
    std::for_each(queue_.begin(), queue_.end(), copy_from);
    copy_from(filling_);

    for (Position from = start; from < device_end;) {
        const Position to = std::min(device_end, round_up(from + 1, geometry().ring_size()));
        const bool ok =
            co_await read_device(geometry().data_offset(from), buffer.part(from - start, to - from));
        if (!ok) co_return std::nullopt;
        from = to;
    }
    co_return io::Slice{buffer.owner, buffer.bytes().substr(position - start, end - position)};
}

void Log::discard_until(Position position) {
    tail_ = position;
    committed_ = head_ = std::max(head_, position);
    summary_ = Summary(geometry(), salt(), head_);
    queued_summary_size_ = 0;
}

io::Task<> Log::rewrite_slot(const Summary& summary) {
    if (summary.bytes().size() > geometry().slot_size) co_return;
    const int error = co_await device_.write(geometry().slot_offset(summary.segment_start()),
                                             Buffer::copy_of(summary.bytes()));
    succeeded(error, "repair");
}

void Log::continue_summary(Summary summary) {
    summary_ = std::move(summary);
    queued_summary_size_ = summary_.bytes().size();
}

void Log::start() {
    writer_.start(run_writer());
    // This makes recovery's decisions and repairs durable.
    note_change();
}

void Log::close() {
    writer_.cancel();
    device_.set_blocking(true);
    if (committing_ || commit_due_ != never) run_blocking(commit());
}

bool Log::needs_new_segment(std::size_t key_size) const {
    return summary_.segment_start() == geometry().segment_start(head_) && !summary_.has_room(key_size);
}

bool Log::fits(std::size_t key_size, std::size_t size) const {
    const Position start = needs_new_segment(key_size) ? geometry().segment_end(head_) : head_;
    return start + size <= geometry().limit(tail_);
}

Position Log::append(const Record& record) {
    if (needs_new_segment(record.key.size())) end_segment();
    const Position position = head_;
    summarise({record.kind, position, record.size(), record.key});
    put_bytes(bytes_of(header_for(record, seed(position))));
    put_bytes(record.key);
    for (const io::Slice& slice : record.value.meta) put_bytes(slice.bytes);
    for (const io::Slice& slice : record.value.body) put_bytes(slice.bytes);
    put_zeros_until(position + record.size());
    note_change();
    return position;
}

void Log::end_segment() {
    pad_until(round_up(head_, geometry().segment_size));
    note_change();
}

void Log::release_until(Position position) {
    tail_ = position;
    note_change();
    progress_.notify();
}

void Log::summarise(const SummaryEntry& entry) {
    if (geometry().segment_start(entry.position) != summary_.segment_start()) {
        queue_summary();
        summary_ = Summary(geometry(), salt(), entry.position);
        queued_summary_size_ = 0;
    }
    summary_.add(entry);
}

void Log::put_bytes(std::string_view bytes) {
    while (!bytes.empty()) {
        if (filling_.size == 0) {
            if (spare_buffers_.empty()) spare_buffers_.push_back(Buffer::allocate(write_size));
            filling_ = {geometry().data_offset(head_), std::move(spare_buffers_.back()), 0, head_};
            spare_buffers_.pop_back();
        }
        const std::size_t copied =
            bytes.copy(&filling_.buffer.space[filling_.size], write_size - head_ % write_size);
        bytes.remove_prefix(copied);
        filling_.size += copied;
        head_ += copied;
        if (head_ % write_size == 0) queue_records();
    }
}

void Log::put_zeros_until(Position end) {
    static constexpr std::array<char, block_size> zeros{};
    put_bytes({zeros.data(), end - head_});
}

// Only the block with the padding's header is written.
void Log::pad_until(Position end) {
    if (end > head_) {
        summarise({RecordKind::padding, head_, end - head_});
        put_bytes(bytes_of(padding_header(end - head_, seed(head_))));
        put_zeros_until(round_up(head_, block_size));
    }
    queue_records();
    head_ = end;
}

void Log::queue_records() {
    if (filling_.size == 0) return;
    queue_.push_back(std::exchange(filling_, {}));
    writer_.wake();
}

// The slot's last block is written again. Should that tear, the records give the summary back.
void Log::queue_summary() {
    summary_.close_section();
    if (summary_.bytes().size() == queued_summary_size_) return;
    const std::size_t from =
        round_down(std::exchange(queued_summary_size_, summary_.bytes().size()), block_size);
    const Buffer buffer = Buffer::copy_of(summary_.bytes().substr(from));
    const Position segment = summary_.segment_start();
    queue_.push_back({geometry().slot_offset(segment) + from, buffer, buffer.space.size(), segment, true});
    writer_.wake();
}

void Log::note_change() {
    if (commit_due_ != never) return;
    commit_due_ = writer_.loop().now() + commit_delay;
    writer_.wake();
}

io::Task<bool> Log::sync() {
    const std::uint64_t failed_before = failed_commits_;
    std::uint64_t awaited = counters_.commits + (committing_ ? 1 : 0);
    if (commit_due_ != never) {
        ++awaited;
        commit_due_ = writer_.loop().now();
        writer_.wake();
    }
    while (counters_.commits < awaited) co_await progress_.wait();
    co_return failed_commits_ == failed_before;
}

io::Task<> Log::run_writer() {
    for (;;) {
        if (io::now() >= commit_due_) {
            co_await commit();
        } else if (!queue_.empty()) {
            co_await write_next();
        } else {
            co_await io::wait(commit_due_);
        }
    }
}

// An outage loses records, but must not lose their summaries too: that would cost all older objects.
void Log::note_summary_write(const Write& write, bool ok) {
    for (Write& earlier : failed_summaries_) {
        if (earlier.position == write.position)
            earlier.size = std::min(earlier.size, write.offset - earlier.offset);
    }
    if (ok) return;
    ++failed_summaries_.emplace_back(write).failures;
    note_change();
}

void Log::retry_summaries() {
    std::erase_if(failed_summaries_, [&](const Write& write) {
        // One that keeps failing on a device that otherwise works has met a bad sector.
        const bool hopeless = write.failures > 1;
        return hopeless || write.size == 0 || write.position < geometry().segment_start(tail_);
    });
    queue_.insert(queue_.begin(), failed_summaries_.begin(), failed_summaries_.end());
    failed_summaries_.clear();
}

// Records whose write fails are given up: they then fail their checksums, and the log goes on.
io::Task<> Log::write_next() {
    const Write& write = queue_.front();
    bool ok = write.position < geometry().limit(superblocks_.current().tail);
    if (!ok) ok = co_await update_superblock();
    if (ok) {
        counters_.written_bytes += write.size;
        const int error = co_await device_.write(write.offset, write.buffer.part(0, write.size));
        ok = succeeded(error, "write");
    }
    lost_a_write_ |= !ok;
    if (write.is_summary) note_summary_write(write, ok);
    if (!write.is_summary && spare_buffers_.size() < max_spare_buffers)
        spare_buffers_.push_back(write.buffer);
    queue_.pop_front();
    progress_.notify();
}

io::Task<> Log::commit() {
    committing_ = true;
    commit_due_ = never;
    retry_summaries();
    pad_until(round_up(head_, block_size));
    queue_summary();
    const Position head = head_;
    for (std::size_t left = queue_.size(); left > 0; --left) co_await write_next();
    const int error = co_await device_.sync();
    lost_a_write_ |= !succeeded(error, "sync");
    committed_ = head;
    const bool recorded = co_await update_superblock();
    if (!recorded) {
        for (Write& write : failed_summaries_) write.failures = 0;
        note_change();
    }
    if (std::exchange(lost_a_write_, false) || !recorded) ++failed_commits_;
    ++counters_.commits;
    committing_ = false;
    progress_.notify();
}

io::Task<bool> Log::update_superblock() {
    counters_.written_bytes += 2 * block_size;
    const int error = co_await superblocks_.update(device_, tail_, committed_);
    failing_ = !succeeded(error, "commit");
    co_return !failing_;
}

}  // namespace portico::storage
