// Getting the log's queue onto the device, several writes at a time, and committing while later ones go on.
#include <algorithm>

#include "log.hpp"

namespace portico::storage {
namespace {

// It leaves most of the promised second to the locality buffers and the device.
constexpr Duration commit_delay = 250ms;
// An abandoned log goes on trying, so that a device which recovers is marked as empty.
constexpr Duration abandoned_commit_delay = 10s;
constexpr std::uint64_t max_writes_in_flight = 8;
constexpr std::size_t max_spare_buffers = 16;

}  // namespace

void Log::start() {
    device_.set_blocking(false);
    writer_.start(run_writer());
    committer_.start(run_committer());
    // This makes recovery's decisions and repairs durable.
    note_change();
}

void Log::stop() {
    committer_.cancel();
    writer_.cancel();
    transfers_.cancel_all();
    reads_.stop();
    device_.set_blocking(true);
    if (std::exchange(committing_, false)) note_change();
    writing_summary_ = updating_superblock_ = false;
}

void Log::note_change() {
    if (commit_due_ != never) return;
    commit_due_ = committer_.loop().now() + (abandoned_ ? abandoned_commit_delay : commit_delay);
    committer_.wake();
}

void Log::hasten_commit() {
    commit_due_ = committer_.loop().now();
    committer_.wake();
}

io::Task<bool> Log::sync() {
    if (abandoned_ && running()) co_return true;
    const std::uint64_t failed_before = failed_commits_;
    const std::uint64_t awaited = counters_.commits + (committing_ ? 1 : 0) + (commit_due_ != never ? 1 : 0);
    if (commit_due_ != never) hasten_commit();
    if (!running() && commit_due_ != never) co_await commit();
    while (counters_.commits < awaited) co_await progress_.wait();
    co_return failed_commits_ == failed_before || abandoned_;
}

// A summary's writes overlap, so they go one at a time.
bool Log::may_start(const Write& write) const {
    return writes_started_ - writes_ended_ < max_writes_in_flight && !(write.is_summary && writing_summary_);
}

io::Task<> Log::run_writer() {
    for (;;) {
        while (writes_started_ - writes_ended_ < queue_.size() &&
               may_start(queue_[writes_started_ - writes_ended_])) {
            Write& write = queue_[writes_started_++ - writes_ended_];
            writing_summary_ = writing_summary_ || write.is_summary;
            transfers_.spawn(perform(write));
        }
        co_await io::wait();
    }
}

io::Task<> Log::run_committer() {
    for (;;) {
        while (io::now() < commit_due_) co_await io::wait(commit_due_);
        co_await commit();
    }
}

io::Task<> Log::wait_for_writes_before(std::uint64_t number) {
    while (writes_ended_ < number) {
        if (running()) {
            co_await progress_.wait();
        } else {
            co_await perform(queue_.front());
            writes_started_ = writes_ended_;
        }
    }
}

io::Task<> Log::wait_until_queued_below(std::size_t limit) {
    while (queue_.size() >= limit) co_await wait_for_writes_before(writes_ended_ + 1);
}

// An outage loses records, but must not lose their summaries too: that would cost all older objects.
void Log::note_summary_write(const Write& write, bool ok) {
    writing_summary_ = false;
    for (Write& earlier : failed_summaries_) earlier.give_way_to(write);
    if (ok) return;
    ++failed_summaries_.emplace_back(write).failures;
    note_change();
}

void Log::retry_summaries() {
    for (Write& write : std::exchange(failed_summaries_, {})) {
        for (const Write& later : queue_) {
            if (later.is_summary && !later.done) write.give_way_to(later);
        }
        // One that keeps failing on a device that otherwise works has met a bad sector.
        const bool hopeless = write.failures > 1;
        if (!hopeless && write.size > 0 && write.position >= geometry().segment_start(tail_))
            queue_.push_back(write);
    }
    writer_.wake();
}

// Records whose write fails are given up: they then fail their checksums, and the log goes on.
io::Task<> Log::perform(Write& write) {
    const auto space_is_free = [&] { return write.position < geometry().limit(superblocks_.current().tail); };
    while (!space_is_free() && updating_superblock_) co_await progress_.wait();
    bool ok = space_is_free();
    if (!ok) ok = co_await update_superblock();
    if (ok) {
        counters_.written_bytes += write.size;
        const int error = co_await device_.write(write.offset, write.buffer.part(0, write.size));
        ok = succeeded(error, "write");
    }
    if (!ok) ++lost_writes_;
    if (write.is_summary) note_summary_write(write, ok);

    for (write.done = true; !queue_.empty() && queue_.front().done; queue_.pop_front()) {
        ++writes_ended_;
        if (!queue_.front().is_summary && spare_buffers_.size() < max_spare_buffers)
            spare_buffers_.push_back(queue_.front().buffer);
    }
    written_.store(first_unwritten(), std::memory_order_release);
    writer_.wake();
    progress_.notify();
}

io::Task<> Log::commit() {
    committing_ = true;
    commit_due_ = never;
    retry_summaries();
    pad_until(round_up(head_, block_size));
    queue_summary();
    const Position head = head_;
    co_await wait_for_writes_before(writes_ended_ + queue_.size());
    bool whole = std::exchange(lost_writes_, 0) == 0;

    const int error = co_await device_.sync();
    whole = succeeded(error, "sync") && whole;
    committed_ = head;
    const bool recorded = co_await update_superblock();
    if (!recorded) {
        for (Write& write : failed_summaries_) write.failures = 0;
        note_change();
    }
    if (!whole || !recorded) ++failed_commits_;
    ++counters_.commits;
    committing_ = false;
    progress_.notify();
}

io::Task<bool> Log::update_superblock() {
    while (updating_superblock_) co_await progress_.wait();
    updating_superblock_ = true;
    counters_.written_bytes += 2 * block_size;
    const int error = co_await superblocks_.update(device_, abandoned_ ? committed_ : tail_, committed_);
    failing_ = !succeeded(error, "commit");
    updating_superblock_ = false;
    progress_.notify();
    co_return !failing_;
}

}  // namespace portico::storage
