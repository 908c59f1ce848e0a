#include "proxy/cache/push_queue.hpp"

namespace portico::proxy {

std::optional<const Record*> PushQueue::find(Key key) const {
    if (entries_.empty()) return std::nullopt;
    const auto found = entries_.find(key);
    if (found == entries_.end()) return std::nullopt;
    return found->second->record.get();
}

PushQueue::Entry& PushQueue::change(Key key, RecordRef record) {
    auto found = entries_.find(key);
    if (found == entries_.end()) {
        const auto fresh = make_ref<Entry>();
        fresh->key = OwnedKey(key);
        found = entries_.emplace(fresh->key, fresh).first;
        pushers_.spawn(deliver(fresh));
    }
    Entry& entry = *found->second;
    used_ -= std::exchange(entry.memory, record ? record->memory() : 0);
    used_ += entry.memory;
    entry.record = std::move(record);
    entry.waiting = true;
    ++entry.changes;
    return entry;
}

bool PushQueue::push(RecordRef record, PushKind kind, Claim claim) {
    const Key key = record->key;
    const bool usable = tier_.capacity() > 0;
    if (!usable || used_ + record->memory() > size_ || entries_.size() >= max_changes) {
        if (usable) ++dropped_;
        // An older head is only less fresh, and a slice or a copy has no older form.
        if (kind == PushKind::whole && !record->is_slice()) remove(key, Reach::where_hinted);
        return false;
    }
    Entry& entry = change(key, record);
    entry.kind = kind;
    entry.claim = std::move(claim);
    return true;
}

void PushQueue::remove(Key key, Reach reach) {
    if (reach == Reach::where_hinted && !find(key) && !tier_.may_hold(key)) return;
    Entry& entry = change(key, nullptr);
    entry.reach = std::max(entry.reach, reach);
}

io::Task<> PushQueue::deliver(Ref<Entry> entry) {
    while (std::exchange(entry->waiting, false)) {
        // A removal from everywhere is still due if a newer record has overtaken it.
        const Reach reach = std::exchange(entry->reach, Reach::where_hinted);
        const std::uint64_t changes = entry->changes;
        if (!entry->record || reach == Reach::everywhere) {
            const bool has_more = entry->waiting = entry->record != nullptr;
            co_await tier_.remove(entry->key, reach);
            if (has_more) continue;
        } else {
            entry->in_flight = entry->record;
            co_await send(entry->record, entry->kind);
            entry->in_flight = nullptr;
        }
        entry->delivered = changes;
        if (entry->waiting) progress_.notify();
    }
    used_ -= entry->memory;
    entries_.erase(entry->key);
    progress_.notify();
}

io::Task<> PushQueue::send(RecordRef record, PushKind kind) {
    if (kind == PushKind::head_only && !record->body.empty()) {
        const bool refreshed = co_await tier_.refresh(record->key, encode(*record).meta);
        if (refreshed) {
            ++refreshed_;
            co_return;
        }
    }
    const bool stored = co_await tier_.store(record->key, encode(*record));
    ++(stored ? pushed_ : failed_);
    if (stored) pushed_bytes_ += record->body.size();
}

io::Task<> PushQueue::wait_for_room() {
    while (entries_.size() >= max_changes) co_await progress_.wait();
}

io::Task<> PushQueue::withdraw(const Purge& purge, const std::function<void(const Record&)>& visit) {
    Awaited awaited;
    for (const auto& [key, entry] : entries_) {
        const auto covers = [&purge](const RecordRef& record) {
            return record && purge.covers(record->key.text, record->head);
        };
        if (covers(entry->record) && !purge.options().soft) {
            visit(*entry->record);
            change(key, nullptr);
        } else if (!covers(entry->record) && !covers(entry->in_flight) && !purge.covers(key.text)) {
            continue;
        }
        awaited.emplace_back(entry, entry->changes);
    }
    return wait_for(std::move(awaited));
}

io::Task<> PushQueue::wait_for(Key key) {
    Awaited awaited;
    if (const auto found = entries_.find(key); found != entries_.end())
        awaited.emplace_back(found->second, found->second->changes);
    return wait_for(std::move(awaited));
}

io::Task<> PushQueue::wait_for(Awaited awaited) {
    for (const auto& each : awaited) {
        while (each.first->delivered < each.second) co_await progress_.wait();
    }
}

io::Task<> PushQueue::flush(Instant deadline) {
    while (!entries_.empty() && io::now() < deadline) co_await progress_.wait(deadline);
}

void PushQueue::report(metrics::Report& report) const {
    report.gauge("push.queued_objects", "Records and removals waiting to be stored", entries_.size());
    report.gauge("push.queued_bytes", "Memory taken by records waiting to be stored", used_);
    report.counter("push.objects", "Records stored", pushed_);
    report.counter("push.bytes", "Body bytes stored", pushed_bytes_);
    report.counter("push.refreshed", "Heads updated without sending the body again", refreshed_);
    report.counter("push.dropped", "Records dropped because the queue was full", dropped_);
    report.counter("push.failed", "Records that the node or the store did not take", failed_);
}

}  // namespace portico::proxy
