#include "reader.hpp"

#include <algorithm>

namespace portico::storage {

Reader::Reader(Source& source, const Tuning& tuning) : source_(source) {
    reconfigure(tuning);
}

void Reader::reconfigure(const Tuning& tuning) {
    read_ahead_ = tuning.memory_cache == 0 ? 0 : tuning.read_ahead;
    neighbours_.set_budget(read_ahead_ == 0 ? 0 : tuning.memory_cache / 8);
    hot_.set_budget(tuning.memory_cache - neighbours_.budget());
}

io::Task<Reader::Result> Reader::read(std::string_view key, Catalog::Version version, Use use) {
    Result result = co_await read_record(key, version.value, use);
    if (result.status != Status::ok || !version.meta) co_return result;
    Result update = co_await read_record(key, *version.meta, use);
    result.status = update.status;
    result.record.value.meta = std::move(update.record.value.meta);
    co_return result;
}

std::optional<Reader::Result> Reader::recall(std::string_view key, Position position, Use use) {
    const Record* record = hot_.find(position);
    const bool was_hot = record != nullptr;
    if (!was_hot) record = neighbours_.find(position);
    if (record == nullptr) return std::nullopt;
    if (record->key != key) return Result{Status::other_key};

    Result result{
        Status::ok,
        {record->kind, key, {record->value.meta.share(), record->value.body.share()}, record->group}};
    if (use == Use::upkeep) return result;
    ++(was_hot ? memory_hits_ : read_ahead_hits_);
    if (was_hot) return result;
    credit_ = std::min(credit_ + credit_unit / 2, max_credit);
    neighbours_.drop(position);
    if (use == Use::repeated) hot_.keep(position, result.record);
    return result;
}

// After a seek it is nearly free. Otherwise it has to pay, and is tried now and then to see whether it would.
std::size_t Reader::bytes_to_read_ahead(std::size_t size) {
    if (size >= read_ahead_) return 0;
    if (source_.is_slow()) return read_ahead_;
    credit_ = std::min(credit_ + 1, max_credit);
    if (credit_ < credit_unit) return 0;
    credit_ -= credit_unit;
    return read_ahead_;
}

io::Task<Reader::Result> Reader::read_record(std::string_view key, Catalog::Version::Part part, Use use) {
    if (std::optional<Result> known = recall(key, part.position, use)) co_return std::move(*known);

    const std::size_t ahead = use == Use::upkeep ? 0 : bytes_to_read_ahead(part.size);
    std::optional<io::Slice> slice = co_await source_.read(part.position, part.size + ahead);
    if (!slice && ahead > 0) slice = co_await source_.read(part.position, part.size);
    if (!slice) co_return Result{Status::io_error};
    auto record = parse_record(*slice, source_.seed(part.position));
    if (!record) co_return Result{Status::corrupt};
    if (record->key != key) co_return Result{Status::other_key};
    record->key = key;

    if (use == Use::repeated) hot_.keep(part.position, *record);
    if (ahead > 0 && record->group != LocalityGroup::none)
        keep_neighbours({slice->block, slice->bytes.substr(record->size())}, part.position + record->size(),
                        record->group);
    co_return Result{Status::ok, std::move(*record)};
}

void Reader::keep_neighbours(io::Slice bytes, Position position, LocalityGroup group) {
    while (const auto record = parse_record(bytes, source_.seed(position))) {
        if (record->group != group) return;
        if (source_.is_current({record->kind, position, record->size(), record->key}))
            neighbours_.keep(position, *record);
        position += record->size();
        bytes.bytes.remove_prefix(record->size());
    }
}

void Reader::report(metrics::Report& report) const {
    report.gauge("store.memory_cache_bytes", "Memory that hot and read-ahead records take",
                 hot_.used() + neighbours_.used());
    report.counter("store.memory_hits", "Hot records read from memory", memory_hits_);
    report.counter("store.read_ahead_hits", "Records that had been read with a neighbour", read_ahead_hits_);
}

}  // namespace portico::storage
