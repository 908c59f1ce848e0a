#include "tools/plan/store_model.hpp"

namespace portico::plan {

StoreModel::StoreModel(hints::NodeIndex node, const config::Settings& settings, Inventory& inventory)
    : node_(node),
      settings_(settings),
      inventory_(inventory),
      geometry_(storage::Geometry::for_file_size(settings.store.size)),
      publisher_(settings.hints.shape()) {}

Stored* StoreModel::find(hints::KeyHash key) const {
    return inventory_.find(key.value, [this](const Stored& record) { return record.node == node_; });
}

void StoreModel::put(hints::KeyHash key, std::uint64_t size, Content content, hints::Origin origin) {
    if (must_reclaim(settings_.store.high_watermark, size)) {
        while (must_reclaim(settings_.store.low_watermark, size)) reclaim_segment();
    }
    if (Stored* const older = find(key)) {
        outdate(*older);
    } else {
        publisher_.add(key, origin);
    }
    append({.key = key,
            .content = content,
            .size = static_cast<std::uint32_t>(size),
            .node = static_cast<std::uint8_t>(node_)});
}

void StoreModel::remove(hints::KeyHash key) {
    Stored* const record = find(key);
    if (record == nullptr) return;
    outdate(*record);
    publisher_.remove(key);
}

bool StoreModel::must_reclaim(std::uint32_t percent_full, std::uint64_t size) const {
    return geometry_.segment_end(tail_) <= head_ &&
           free_space() < std::max(storage::free_space_at(capacity(), percent_full), size);
}

void StoreModel::reclaim_segment() {
    const storage::Position end = geometry_.segment_end(tail_);
    allowance_.earn(end - tail_);
    tail_ = end;
    for (; !log_.empty() && log_.front().position < end; log_.pop_front()) {
        const hints::KeyHash coming = log_[std::min<std::size_t>(8, log_.size() - 1)].key;
        inventory_.prefetch_slot(coming.value);
        publisher_.holdings().prefetch(coming);
        const Stored record = log_.front();
        if (!record.is_current) continue;
        outdate(log_.front());
        if (record.was_hit && allowance_.spend(record.size) && record.size <= free_space()) {
            append(record);
        } else {
            publisher_.remove(record.key);
        }
    }
}

void StoreModel::append(Stored record) {
    record.position = std::exchange(head_, head_ + record.size);
    record.was_hit = false;
    inventory_.insert(record.key.value, log_.emplace_back(record));
}

void StoreModel::outdate(Stored& record) {
    record.is_current = false;
    inventory_.erase(record.key.value, record);
}

void StoreModel::rebuild_hints_if_due() {
    const hints::Holdings& holdings = publisher_.holdings();
    const std::uint64_t records =
        std::max<std::uint64_t>(holdings.keys(), hints::expected_records(capacity()));
    const hints::Shape shape =
        settings_.hints.size ? holdings.shape() : hints::grown_for(holdings.shape(), records);
    if (shape == holdings.shape() && !publisher_.needs_rebuild(settings_.hints.rebuild_threshold)) return;
    publisher_.begin_rebuild(shape);
    for (const Stored& record : log_) {
        if (record.is_current) publisher_.recount(record.key);
    }
    publisher_.finish_rebuild();
}

}  // namespace portico::plan
