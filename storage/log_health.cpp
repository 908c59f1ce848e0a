// Finding out whether a log's device still works, and giving it up.
#include "log.hpp"

namespace portico::storage {

io::Task<bool> Log::is_readable() {
    bool readable = false;
    for (std::size_t copy = 0; copy < superblock_copies && !readable; ++copy) {
        const ReadScheduler::Result result = co_await reads_.read_now(copy * block_size, block_size);
        // A device that has shrunk reads as zeros.
        readable = succeeded(result.error, "read") &&
                   result.bytes.bytes.find_first_not_of('\0') != std::string_view::npos;
    }
    co_return readable;
}

io::Task<bool> Log::probe() {
    const bool readable = co_await is_readable();
    if (!readable) co_return false;
    note_change();
    const bool committed = co_await sync();
    // A full file system is no failed disk.
    co_return committed || is_full_;
}

io::Task<bool> Log::note_run(Lineage lineage) {
    while (updating_superblock_) co_await progress_.wait();
    superblocks_.set_lineage(lineage);
    co_return co_await update_superblock();
}

void Log::abandon() {
    abandoned_ = true;
    // Whole segments, so that nothing is left for a sweep or the reclaimer to wait for.
    end_segment();
    release_until(head_);
}

}  // namespace portico::storage
