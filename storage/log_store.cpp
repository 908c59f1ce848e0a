#include "log_store.hpp"

#include <algorithm>

#include "log_reader.hpp"
#include "portico/base/log.hpp"
#include "portico/base/scoped.hpp"

namespace portico::storage {
namespace {

constexpr std::size_t max_queued_writes = 16;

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
                   io::Loop& loop, Listener& listener, const Tuning& tuning)
    : device_(std::move(device)),
      listener_(&listener),
      tuning_(tuning),
      log_(*device_, std::move(name), superblocks, loop, tuning),
      catalog_(log_),
      reader_(own_log_, tuning),
      reclaimer_(loop),
      gatherer_(loop) {
    const auto stored = [&](const SummaryEntry& entry, bool is_new) {
        if (is_ban_key(entry.key)) {
            if (!is_new) note_departed_ban(entry.key);
            note_stored_ban(entry);
        } else if (is_new) {
            listener.added(entry.key);
        }
    };
    const auto removed = [&](std::string_view key) {
        is_ban_key(key) ? note_departed_ban(key) : listener.removed(key);
    };
    catalog_.replay({stored, removed}, &packer_);
    const auto [rebuilt, incomplete] = catalog_.damage();
    if (rebuilt > 0) log::warning("the store {} had {} damaged summaries, now rebuilt", log_.name(), rebuilt);
    if (incomplete > 0) {
        note_unnamed_departures();
        log::warning(
            "the store {} had {} segments damaged beyond repair: they and all older objects were dropped, so "
            "that nothing removed can return",
            log_.name(), incomplete);
    }
    log_.start();
    reclaimer_.start(run_reclaimer());
    gatherer_.start(run_gatherer());
    packing_.start(packer_.run());
}

LogStore::~LogStore() {
    packing_.cancel();
    gatherer_.cancel();
    reclaimer_.cancel();
    log_.stop();
    listener_ = nullptr;
    run_blocking(write_everything());
}

bool LogStore::may_contain(std::string_view key) const {
    return holds(fingerprint(key));
}

io::Task<std::optional<Value>> LogStore::get(std::string_view key) {
    const Fingerprint hash = fingerprint(key);
    if (std::any_of(turns_.begin(), turns_.end(), [&](const Turn& turn) { return turn.key == hash; })) {
        const Turn turn(turns_, hash);
        while (!turn.is_first()) co_await io::wait();
    }
    if (const LocalityBuffers::Item* item = gathered_.find(hash)) {
        if (item->record.key != key) co_return std::nullopt;
        co_return Value{item->record.value.meta.share(), item->record.value.body.share()};
    }
    const auto version = catalog_.find(hash);
    if (!version) co_return std::nullopt;
    Verdict verdict = bans_.judge(key, nullptr, *version);
    if (verdict.action == Verdict::Action::remove) {
        co_await erase_banned(key, version->value.position, std::move(verdict));
        co_return std::nullopt;
    }
    const Reader::Use use = catalog_.index().mark_hit(hash) ? Reader::Use::repeated : Reader::Use::first;
    Reader::Result result = co_await reader_.read(key, *version, use);
    if (result.status == Reader::Status::ok && verdict.action == Verdict::Action::read_meta) {
        if (catalog_.find(hash) != version) co_return co_await get(key);
        verdict = bans_.judge(key, &result.record.value.meta, *version);
        if (verdict.action == Verdict::Action::remove) {
            co_await erase_banned(key, version->value.position, std::move(verdict));
            co_return std::nullopt;
        }
        if (verdict.action == Verdict::Action::replace_meta)
            result.record.value.meta = std::move(verdict.meta);
    }
    if (result.status == Reader::Status::ok) co_return std::move(result.record.value);
    // If the key has moved on, its old place may rightly have been overwritten.
    if (result.status != Reader::Status::other_key && catalog_.find(hash) == version) {
        // With a tombstone, since the fault may pass, and a later remove() would find nothing to cover.
        const bool erased = co_await erase(key, version->value.position);
        if (erased && result.status == Reader::Status::corrupt) ++corrupt_records_;
    }
    co_return std::nullopt;
}

io::Task<PutResult> LogStore::put(std::string_view key, Value value, LocalityGroup group) {
    Record record{RecordKind::value, key, std::move(value), group};
    const std::uint64_t largest_body =
        tuning_.admission_threshold == 0
            ? max_body_size
            : std::min<std::uint64_t>(tuning_.admission_threshold, max_body_size);
    const bool too_large = key.size() > max_key_size || record.value.meta.size() > max_meta_size ||
                           record.value.body.size() > largest_body || record.size() > capacity() / 3;
    if (is_ban_key(key)) co_return PutResult::too_large;
    if (too_large || log_.failing()) {
        co_await remove(key);
        co_return too_large ? PutResult::too_large : PutResult::io_error;
    }
    Turn turn(turns_, fingerprint(key));
    const bool gathers = is_worth_gathering(record);
    auto waiting = gathers ? make_room_to_gather(turn, record) : wait_for_room(turn, record);
    co_await waiting;
    const bool is_new = !holds(turn.key);
    if (gathers) {
        if (gathered_.empty()) gatherer_.wake();
        gathered_.add(turn.key, std::move(record), io::now());
    } else {
        append(turn.key, record);
    }
    is_new ? listener_->added(key) : listener_->replaced(key);
    co_return PutResult::stored;
}

io::Task<bool> LogStore::update_meta(std::string_view key, io::Chain meta) {
    if (meta.size() > max_meta_size) {
        co_await remove(key);
        co_return false;
    }
    Turn turn(turns_, fingerprint(key));
    while (!turn.is_first()) co_await io::wait();
    if (gathered_.find(turn.key) != nullptr) {
        gathered_.replace_meta(turn.key, std::move(meta));
        co_return true;
    }
    if (!catalog_.find(turn.key)) co_return false;
    Record record{RecordKind::meta, key};
    record.value.meta = std::move(meta);
    co_await wait_for_room(turn, record);
    const auto version = catalog_.find(turn.key);
    if (!version || bans_.judge(key, nullptr, *version).action == Verdict::Action::remove) co_return false;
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
    const bool is_gathered = gathered_.find(turn.key) != nullptr;
    if (is_gathered && position) co_return false;
    const Record tombstone{RecordKind::tombstone, key};
    if (present()) co_await wait_for_room(turn, tombstone);
    if (!present() && !is_gathered) co_return false;
    if (present()) append(turn.key, tombstone);
    gathered_.drop(turn.key);
    announce_departure(turn.key, key);
    co_return true;
}

void LogStore::announce_departure(Fingerprint key, std::string_view name) {
    if (is_ban_key(name)) return note_departed_ban(name);
    // A commit that is under way may have missed it.
    final_commit_for(key) = log_.counters().commits + 2;
    if (listener_ != nullptr && gathered_.find(key) == nullptr) listener_->removed(name);
}

void LogStore::note_unnamed_departures() {
    std::fill(final_commits_.begin(), final_commits_.end(), log_.counters().commits + 2);
}

io::Task<bool> LogStore::remove_durably(std::string_view key) {
    co_await remove(key);
    co_return co_await finalise_removal(key);
}

io::Task<bool> LogStore::finalise_removal(std::string_view key) {
    if (final_commit_for(fingerprint(key)) <= log_.counters().commits && !log_.failing()) co_return true;
    co_return co_await log_.sync();
}

io::Task<bool> LogStore::sync() {
    // Changes that started earlier go first.
    co_await write_gathered(never);
    co_return co_await log_.sync();
}

io::Task<std::uint64_t> LogStore::remove_if(KeyPredicate matches) {
    const ScopedCount running(purges_);
    // Puts that started earlier go first.
    co_await write_gathered(never);
    const Position end = log_.head();
    co_await log_.sync();

    std::uint64_t removed = 0;
    bool overtaken = false;
    Scanner scanner(log_, log_.tail(), end);
    while (const std::optional<Segment> segment = co_await scanner.next()) {
        for (const SummaryEntry& entry : segment->summary.entries()) {
            if (entry.position >= end || is_ban_key(entry.key) || !catalog_.is_current(entry) ||
                !matches(entry.key))
                continue;
            const bool erased = co_await erase(entry.key, entry.position);
            if (erased) ++removed;
            // A newer value has come meanwhile, and only that stands between a crash and the old one.
            overtaken = overtaken || !erased;
        }
        // Keys that cannot be read might match.
        if (segment->health == Segment::Health::incomplete) co_await evict_until(segment->end);
    }
    if (overtaken) co_await write_gathered(never);
    co_await log_.sync();
    co_return removed;
}

io::Task<> LogStore::evict_until(Position end) {
    if (log_.head() < end) log_.end_segment();
    forced_tail_ = std::max(forced_tail_, end);
    reclaimer_.wake();
    while (log_.tail() < end && !is_dropped()) co_await log_.progress().wait();
}

io::Task<> LogStore::wait_for_room(Turn& turn, const Record& record) {
    while (!turn.is_first()) co_await io::wait();
    turn.record = &record;
    while (log_.queued_writes() >= max_queued_writes || !log_.fits(record.key.size(), record.size())) {
        if (log_.queued_writes() >= max_queued_writes) {
            co_await log_.wait_until_queued_below(max_queued_writes);
        } else if (log_.running()) {
            reclaimer_.wake();
            co_await log_.progress().wait();
        } else {
            co_await reclaim_segment();
        }
    }
    turn.record = nullptr;
}

void LogStore::append(Fingerprint key, const Record& record) {
    catalog_.apply(key, record.kind, log_.append(record), record.size());
    gathered_.drop(key);
    if (log_.free_space() < free_space_at(tuning_.high_watermark)) reclaimer_.wake();
}

void LogStore::drop() {
    const Catalog::Reclaiming reclaiming(catalog_);
    packing_.cancel();
    lost_keys_ += catalog_.forget_before(log_.head());
    log_.abandon();
}

std::unique_ptr<StoreReader> LogStore::make_reader(ReadingThread& thread) {
    catalog_.share();
    gathered_.share();
    return std::make_unique<LogReader>(LogReader::Shared{log_, catalog_, gathered_, bans_},
                                       device_->for_thread(thread), thread.loop, tuning_);
}

void LogStore::reconfigure(const config::Store& settings, std::uint64_t admission_threshold) {
    tuning_ = Tuning::from(settings, admission_threshold);
    reader_.reconfigure(tuning_);
}

void LogStore::report(metrics::Report& report) const {
    const Index& index = catalog_.index();
    const Log::Counters& device = log_.counters();
    report.gauge("store.objects", "Keys in the store",
                 index.objects() - std::min(ban_texts_.size(), index.objects()) +
                     gathered_.count_if([&](Fingerprint key) { return !index.find(key); }));
    report.gauge("store.bytes", "Space that stored records take, overstated by at most an eighth",
                 std::min(index.stored_bytes(), log_.head() - log_.tail()));
    report.gauge("store.capacity_bytes", "Space for records", is_dropped() ? 0 : capacity());
    report_failed_devices(report, is_dropped() ? 1 : 0);
    report.gauge("store.index_bytes", "Memory that the index takes", index.memory_bytes());
    report.counter("store.evictions", "Keys dropped to make room", evictions_);
    report.counter("store.carried_bytes", "Bytes stored again, not evicted, because they were hit",
                   carried_bytes_);
    report.counter("store.written_bytes", "Bytes written to the device", device.written_bytes);
    log_.reads().report(report);
    report.gauge("store.slow_devices", "Devices that are treated as spinning disks",
                 log_.reads().device_is_slow() ? 1 : 0);
    reader_.report(report);
    report.counter("store.commits", "Times that changes were made durable", device.commits);
    report.counter("store.corrupt_records", "Keys dropped because a checksum failed", corrupt_records_);
    report.counter("store.lost_keys", "Keys dropped whose names could no longer be read", lost_keys_);
    report.counter("store.io_errors", "Reads, writes and syncs that failed", device.io_errors);
}

}  // namespace portico::storage
