#include "log_store.hpp"

#include <algorithm>

#include "portico/base/scoped.hpp"

namespace portico::storage {
namespace {

constexpr std::size_t max_queued_writes = 8;

}  // namespace

LogStore::Turn::Turn(List<Turn>& queue, Fingerprint of)
    : key(of), queue_(queue), waker_(io::Fiber::current()) {
    queue_.push_back(*this);
}

LogStore::Turn::~Turn() {
    const bool was_first = is_first();
    unlink();
    if (was_first && !queue_.empty()) queue_.front().waker_.wake();
}

LogStore::LogStore(std::unique_ptr<Device> device, std::string name, const Superblocks& superblocks,
                   io::Loop& loop, Listener& listener)
    : device_(std::move(device)),
      listener_(listener),
      log_(*device_, std::move(name), superblocks, loop),
      catalog_(log_),
      reclaimer_(loop) {
    run_blocking(catalog_.for_each_value([&](const SummaryEntry& entry) { listener_.added(entry.key); }));
    device_->set_blocking(false);
    log_.start();
    reclaimer_.start(run_reclaimer());
}

LogStore::~LogStore() {
    reclaimer_.cancel();
    log_.close();
}

bool LogStore::may_contain(std::string_view key) const {
    return catalog_.index().find(fingerprint(key)).has_value();
}

io::Task<std::optional<Value>> LogStore::get(std::string_view key) {
    const Fingerprint hash = fingerprint(key);
    if (std::any_of(turns_.begin(), turns_.end(), [&](const Turn& turn) { return turn.key == hash; })) {
        const Turn turn(turns_, hash);
        while (!turn.is_first()) co_await io::wait();
    }
    const auto version = catalog_.find(hash);
    if (!version) co_return std::nullopt;
    catalog_.index().mark_hit(hash);

    Catalog::ReadResult result = co_await catalog_.read(key, *version);
    if (result.status == Catalog::ReadStatus::ok) co_return std::move(result.record.value);
    // If the key has moved on, its old place may rightly have been overwritten.
    if (result.status != Catalog::ReadStatus::other_key && catalog_.find(hash) == version) {
        // With a tombstone, since the fault may pass, and a later remove() would find nothing to cover.
        const bool erased = co_await erase(key, version->value.position);
        if (erased && result.status == Catalog::ReadStatus::corrupt) ++corrupt_records_;
    }
    co_return std::nullopt;
}

io::Task<PutResult> LogStore::put(std::string_view key, Value value, LocalityGroup group) {
    const Record record{RecordKind::value, key, std::move(value), group};
    const bool too_large = key.size() > max_key_size || record.value.meta.size() > max_meta_size ||
                           record.value.body.size() > max_body_size || record.size() > capacity() / 3;
    if (too_large || log_.failing()) {
        co_await remove(key);
        co_return too_large ? PutResult::too_large : PutResult::io_error;
    }
    Turn turn(turns_, fingerprint(key));
    co_await wait_for_room(turn, record);
    append(turn.key, record);
    co_return PutResult::stored;
}

io::Task<bool> LogStore::update_meta(std::string_view key, io::Chain meta) {
    if (meta.size() > max_meta_size) {
        co_await remove(key);
        co_return false;
    }
    Turn turn(turns_, fingerprint(key));
    while (!turn.is_first()) co_await io::wait();
    if (!catalog_.find(turn.key)) co_return false;
    Record record{RecordKind::meta, key};
    record.value.meta = std::move(meta);
    co_await wait_for_room(turn, record);
    if (!catalog_.find(turn.key)) co_return false;
    append(turn.key, record);
    catalog_.index().mark_hit(turn.key);
    co_return true;
}

io::Task<bool> LogStore::remove(std::string_view key) {
    return erase(key, std::nullopt);
}

io::Task<bool> LogStore::erase(std::string_view key, std::optional<Position> position) {
    Turn turn(turns_, fingerprint(key));
    const auto present = [&] {
        const auto version = catalog_.find(turn.key);
        return version && (!position || version->value.position == *position);
    };
    while (!turn.is_first()) co_await io::wait();
    if (!present()) co_return false;
    const Record tombstone{RecordKind::tombstone, key};
    co_await wait_for_room(turn, tombstone);
    if (!present()) co_return false;
    append(turn.key, tombstone);
    co_return true;
}

io::Task<std::uint64_t> LogStore::remove_if(KeyPredicate matches) {
    const ScopedCount running(purges_);
    {
        // Puts that started earlier go first.
        const Turn turn(turns_, Fingerprint{});
        while (!turn.is_first()) co_await io::wait();
    }
    const Position end = log_.head();
    co_await log_.sync();

    std::uint64_t removed = 0;
    for (Position position = log_.tail(); position < end; position = std::max(position, log_.tail())) {
        const Segment segment = co_await read_segment(log_, position);
        if (position < log_.tail()) continue;
        position = segment.end;
        for (const SummaryEntry& entry : segment.summary.entries()) {
            if (entry.position >= end || !catalog_.is_current(entry) || !matches(entry.key)) continue;
            const bool erased = co_await erase(entry.key, entry.position);
            if (erased) ++removed;
        }
        // Keys that cannot be read might match.
        if (segment.health == Segment::Health::incomplete) co_await evict_until(segment.end);
    }
    co_await log_.sync();
    co_return removed;
}

io::Task<> LogStore::evict_until(Position end) {
    if (log_.head() < end) log_.end_segment();
    forced_tail_ = std::max(forced_tail_, end);
    reclaimer_.wake();
    while (log_.tail() < end) co_await log_.progress().wait();
}

io::Task<> LogStore::wait_for_room(Turn& turn, const Record& record) {
    while (!turn.is_first()) co_await io::wait();
    turn.record = &record;
    while (log_.queued_writes() >= max_queued_writes || !log_.fits(record.key.size(), record.size())) {
        reclaimer_.wake();
        co_await log_.progress().wait();
    }
    turn.record = nullptr;
}

void LogStore::append(Fingerprint key, const Record& record) {
    if (catalog_.apply(key, record.kind, log_.append(record), record.size())) {
        if (record.kind == RecordKind::value) {
            listener_.added(record.key);
        } else {
            listener_.removed(record.key);
        }
    } else if (record.kind == RecordKind::value) {
        listener_.replaced(record.key);
    }
    if (log_.free_space() < low_watermark()) reclaimer_.wake();
}

void LogStore::report(metrics::Report& report) const {
    const Index& index = catalog_.index();
    const Log::Counters& device = log_.counters();
    report.gauge("store.objects", "Keys in the store", index.objects());
    report.gauge("store.bytes", "Space that their records take, overstated by at most an eighth",
                 std::min(index.stored_bytes(), log_.head() - log_.tail()));
    report.gauge("store.capacity_bytes", "Space for records", capacity());
    report.gauge("store.index_bytes", "Memory that the index takes", index.memory_bytes());
    report.counter("store.evictions", "Keys dropped to make room", evictions_);
    report.counter("store.carried_bytes", "Bytes stored again, not evicted, because they were hit",
                   carried_bytes_);
    report.counter("store.written_bytes", "Bytes written to the device", device.written_bytes);
    report.counter("store.read_bytes", "Bytes read from the device", device.read_bytes);
    report.counter("store.commits", "Times that changes were made durable", device.commits);
    report.counter("store.corrupt_records", "Keys dropped because a checksum failed", corrupt_records_);
    report.counter("store.lost_keys", "Keys dropped whose names could no longer be read", lost_keys_);
    report.counter("store.io_errors", "Reads, writes and syncs that failed", device.io_errors);
}

}  // namespace portico::storage
