#include "log_reader.hpp"

#include <algorithm>

namespace portico::storage {

LogReader::LogReader(const Shared& shared, std::unique_ptr<Device> device, io::Loop& loop,
                     const Tuning& tuning)
    : shared_(shared),
      geometry_(shared.log.geometry()),
      salt_(shared.log.salt()),
      device_(std::move(device)),
      reads_(*device_, loop, tuning),
      reader_(*this, tuning) {}

// In this order, since a value enters the catalog before it leaves the locality buffers.
Catalog::Finding LogReader::find(Fingerprint key) const {
    if (shared_.log.abandoned()) return {};
    if (shared_.gathered.may_hold(key)) return {.is_certain = false};
    return shared_.catalog.find_from_any_thread(key);
}

bool LogReader::may_contain(std::string_view key) const {
    const Catalog::Finding found = find(shared_.catalog.index().fingerprint(key));
    return found.version || !found.is_certain;
}

// A sweep may have removed the record, and then its ban, since the version was found.
std::optional<Verdict> LogReader::judge(std::string_view key, const io::Chain* meta,
                                        const Catalog::Version& version) const {
    Verdict verdict = shared_.bans.judge(key, meta, version);
    if (find(shared_.catalog.index().fingerprint(key)).version != version) return std::nullopt;
    return verdict;
}

io::Task<StoreReader::Result> LogReader::get(std::string_view key) {
    Index& index = shared_.catalog.index();
    const Fingerprint hash = index.fingerprint(key);
    const Catalog::Finding found = find(hash);
    if (!found.version) co_return Result{.is_certain = found.is_certain};
    const std::optional<Verdict> verdict = judge(key, nullptr, *found.version);
    if (!verdict || verdict->action == Verdict::Action::remove) co_return Result{.is_certain = false};
    const bool was_hit = found.was_hit || index.mark_hit(hash);
    Reader::Result result =
        co_await reader_.read(key, *found.version, was_hit ? Reader::Use::repeated : Reader::Use::first);
    // The store's thread tells damage from a race, and deals with it.
    if (result.status != Reader::Status::ok) co_return Result{.is_certain = false};
    if (verdict->action == Verdict::Action::read_meta) {
        std::optional<Verdict> second = judge(key, &result.record.value.meta, *found.version);
        if (!second || second->action == Verdict::Action::remove) co_return Result{.is_certain = false};
        if (second->action == Verdict::Action::replace_meta)
            result.record.value.meta = std::move(second->meta);
    }
    co_return Result{std::move(result.record.value)};
}

// A record that is partly in the write buffers, or runs around the device's end, comes out cut short.
io::Task<std::optional<io::Slice>> LogReader::read(Position position, std::size_t size) {
    const Position end =
        std::min({position + size, shared_.log.written(), round_up(position + 1, geometry_.ring_size())});
    if (end <= position) co_return std::nullopt;
    ReadScheduler::Result result = co_await reads_.read(geometry_.data_offset(position), end - position);
    if (result.error != 0) co_return std::nullopt;
    co_return std::move(result.bytes);
}

bool LogReader::is_current(const SummaryEntry& entry) const {
    if (entry.kind != RecordKind::value) return false;
    const Catalog::Finding found = find(shared_.catalog.index().fingerprint(entry.key));
    return found.version && found.version->value.position == entry.position;
}

void LogReader::reconfigure(const config::Store& settings) {
    reader_.reconfigure(Tuning::from(settings, 0));
}

void LogReader::report(metrics::Report& report) const {
    reads_.report(report);
    reader_.report(report);
}

}  // namespace portico::storage
