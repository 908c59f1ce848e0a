// Appending: records are packed into whole blocks, and queued.
#include "log.hpp"

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico::storage {
namespace {

// A write never crosses a multiple of this, and so never the end of a segment or of the ring.
constexpr std::size_t write_size = min_segment_size;
constexpr Duration error_warning_interval = 10s;

}  // namespace

Log::Log(Device& device, std::string name, const Superblocks& superblocks, io::Loop& loop,
         const Tuning& tuning)
    : device_(device),
      name_(std::move(name)),
      superblocks_(superblocks),
      tail_(superblocks.current().tail),
      head_(superblocks.current().head),
      committed_(head_),
      summary_(geometry(), salt(), head_),
      reads_(device, loop, tuning),
      transfers_(loop),
      writer_(loop),
      committer_(loop) {}

bool Log::succeeded(int error, std::string_view action) {
    if (error == 0) return true;
    ++counters_.io_errors;
    is_full_ = error == ENOSPC || error == EDQUOT;
    if (!abandoned_ && writer_.loop().now() >= next_warning_) {
        next_warning_ = writer_.loop().now() + error_warning_interval;
        log::warning("cannot {} the store {}: {}", action, name_, errno_text(error));
    }
    return false;
}

void Log::discard_until(Position position) {
    tail_ = position;
    committed_ = head_ = std::max(head_, position);
    summary_ = Summary(geometry(), salt(), head_);
    queued_summary_size_ = 0;
}

io::Task<> Log::write_slot(Position segment, std::size_t offset, std::string_view bytes) {
    const Buffer buffer = Buffer::copy_of(bytes);
    counters_.written_bytes += buffer.space.size();
    const int error = co_await device_.write(geometry().slot_offset(segment) + offset, buffer);
    succeeded(error, "write");
}

io::Task<> Log::rewrite_slot(const Summary& summary) {
    if (summary.bytes().size() <= geometry().slot_size)
        co_await write_slot(summary.segment_start(), 0, summary.bytes());
}

void Log::continue_summary(Summary summary) {
    summary_ = std::move(summary);
    queued_summary_size_ = summary_.bytes().size();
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
    tail_ = std::max(tail_, position);
    note_change();
    // Writes would have to stand still if they reached the space before it is known to be free.
    if (geometry().limit(superblocks_.current().tail) < head_ + free_space() / 2) hasten_commit();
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

Buffer Log::take_write_buffer() {
    if (spare_buffers_.empty()) return device_.allocate_buffer(write_size);
    Buffer buffer = std::move(spare_buffers_.back());
    spare_buffers_.pop_back();
    return buffer;
}

void Log::put_bytes(std::string_view bytes) {
    while (!bytes.empty()) {
        if (filling_.size == 0) filling_ = {geometry().data_offset(head_), take_write_buffer(), 0, head_};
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

}  // namespace portico::storage
