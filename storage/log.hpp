// The ring of records: appended in memory, written in whole blocks, and committed.
//
// A commit writes records and summaries, syncs, then moves the superblock's head past them and syncs again.
// So after a crash the log is exactly what it was at some commit, and anything wrong before the head is
// damage. In the same way, space is overwritten only once the superblock's tail has moved past it.
#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "device.hpp"
#include "portico/io/fiber.hpp"
#include "read_scheduler.hpp"
#include "summary.hpp"
#include "superblock.hpp"

namespace portico::storage {

class Log : Pinned {
  public:
    struct Counters {
        std::uint64_t written_bytes = 0;

        std::uint64_t io_errors = 0;
        std::uint64_t commits = 0;
    };

    struct SlotPart {
        Position segment = 0;
        std::size_t offset = 0;
        std::size_t size = 0;
    };

    // It can be read at once. Until start(), and after stop(), the device blocks and so does the log.
    Log(Device& device, std::string name, const Superblocks& superblocks, io::Loop& loop,
        const Tuning& tuning);

    const std::string& name() const noexcept { return name_; }
    const Geometry& geometry() const noexcept { return superblocks_.current().geometry; }
    std::uint64_t identity() const noexcept { return superblocks_.current().lineage.identity; }
    const Lineage& lineage() const noexcept { return superblocks_.current().lineage; }
    std::uint64_t salt() const noexcept { return superblocks_.current().salt; }
    std::uint64_t seed(Position position) const noexcept { return salt() + position; }
    const ReadScheduler& reads() const noexcept { return reads_; }
    const Counters& counters() const noexcept { return counters_; }
    Position tail() const noexcept { return tail_; }
    Position head() const noexcept { return head_; }
    // Summaries on the device reach this far.
    Position committed() const noexcept { return committed_; }
    // No crash or damage moves the head back before this.
    Position settled() const noexcept { return superblocks_.settled_head(); }
    // From any thread. The writes of all records before this have ended.
    Position written() const noexcept { return written_.load(std::memory_order_acquire); }
    // The last attempt to write the superblock failed.
    bool failing() const noexcept { return failing_; }
    // Notified when a write or commit ends, and when the tail moves.
    io::Signal& progress() noexcept { return progress_; }

    // From the device or the write buffers. Bytes that no record holds are arbitrary.
    io::Task<std::optional<io::Slice>> read(Position position, std::size_t size);
    // All are in flight at once, even while the device blocks.
    io::Task<PoolVector<std::optional<io::Slice>>> read_slots(const std::vector<SlotPart>& parts);
    // Past the queue, for what the log can do without. The next commit syncs it.
    io::Task<> write_slot(Position segment, std::size_t offset, std::string_view bytes);

    // Of the one that was last read, which is the best guess at the next.
    std::size_t last_summary_size() const noexcept { return last_summary_size_; }
    void note_summary_size(std::size_t size) noexcept { last_summary_size_ = size; }

    // These three are for recovery, before start().
    void discard_until(Position position);
    io::Task<> rewrite_slot(const Summary& summary);
    void continue_summary(Summary summary);

    void start();
    // No task may be using the log. What is not yet durable needs a sync() afterwards.
    void stop();
    bool running() const noexcept { return writer_.running(); }

    std::uint64_t free_space() const noexcept { return geometry().limit(tail_) - head_; }
    bool fits(std::size_t key_size, std::size_t size) const;
    // Each holds at most a megabyte.
    std::size_t queued_writes() const noexcept { return queue_.size(); }
    io::Task<> wait_until_queued_below(std::size_t limit);
    // The record must fit.
    Position append(const Record& record);
    // Leaves the rest of the head's segment unused.
    void end_segment();
    // `position` must be the end of a committed summary.
    void release_until(Position position);
    // Commits now rather than in a moment.
    io::Task<bool> sync();

    // Whether the device can be read, and takes a commit.
    io::Task<bool> probe();
    // Whether that is durable now.
    io::Task<bool> note_run(Lineage lineage);
    // Empties the log for good. From then on nothing in it needs to be durable, so sync() succeeds.
    void abandon();
    bool abandoned() const noexcept { return abandoned_; }
    // Whether a superblock can be read.
    io::Task<bool> is_readable();

  private:
    struct Write {
        std::uint64_t offset = 0;
        Buffer buffer;
        std::size_t size = 0;
        // Of the first byte, or for a summary of its segment.
        Position position = 0;
        bool is_summary = false;
        unsigned failures = 0;
        bool done = false;

        // For a summary: leaves out what a write that begins further on in the slot has anew.
        void give_way_to(const Write& other) {
            if (other.position == position && other.offset >= offset)
                size = std::min(size, other.offset - offset);
        }
    };

    bool needs_new_segment(std::size_t key_size) const;
    void summarise(const SummaryEntry& entry);
    Buffer take_write_buffer();
    void put_bytes(std::string_view bytes);
    void put_zeros_until(Position end);
    void pad_until(Position end);
    void queue_records();
    void queue_summary();
    void note_change();
    void hasten_commit();
    void note_summary_write(const Write& write, bool ok);
    void retry_summaries();

    io::Task<> run_writer();
    io::Task<> run_committer();
    bool may_start(const Write& write) const;
    io::Task<> perform(Write& write);
    // Writes are numbered from 0, in the order queued.
    io::Task<> wait_for_writes_before(std::uint64_t number);
    io::Task<> commit();
    io::Task<bool> update_superblock();
    io::Task<std::optional<io::Slice>> read_device(std::uint64_t offset, std::size_t size);
    io::Task<std::optional<io::Slice>> read_slot(SlotPart part);
    // For bytes that are not all on the device, or wrap around its end.
    io::Task<std::optional<io::Slice>> piece_together(Position position, Position end);
    Position first_unwritten() const;
    bool succeeded(int error, std::string_view action);

    Device& device_;
    std::string name_;
    Superblocks superblocks_;
    Position tail_;
    Position head_;
    Position committed_;
    // Other threads read these two, so they have a cache line to themselves.
    alignas(64) std::atomic<Position> written_{head_};
    std::atomic<bool> abandoned_{false};
    // The last error was for want of space.
    bool is_full_ = false;

    // Records that end at the head, and are not yet queued.
    alignas(64) Write filling_;
    Summary summary_;
    std::size_t queued_summary_size_ = 0;
    std::size_t last_summary_size_ = 0;
    // They may end in any order, and leave in this one.
    PoolDeque<Write> queue_;
    std::uint64_t writes_ended_ = 0;
    std::uint64_t writes_started_ = 0;
    std::vector<Buffer> spare_buffers_;
    bool writing_summary_ = false;
    bool updating_superblock_ = false;
    // Tried again at the next commit. They never overlap, so they hold at most what the slots do.
    std::vector<Write> failed_summaries_;

    Instant commit_due_ = never;
    bool committing_ = false;
    bool failing_ = false;
    std::uint64_t lost_writes_ = 0;
    std::uint64_t failed_commits_ = 0;
    Instant next_warning_{};
    Counters counters_;
    io::Signal progress_;
    ReadScheduler reads_;
    io::FiberGroup transfers_;
    io::Fiber writer_;
    io::Fiber committer_;
};

}  // namespace portico::storage
