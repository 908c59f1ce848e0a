#include "dataplane/snoop/object_cache.hpp"

namespace portico::snoop {

ObjectCache::ObjectCache(const config::Snoop& settings, std::uint64_t size)
    : largest_(std::min(settings.max_object_size, size - std::min(size, overhead))),
      eviction_(*this, {size, UINT32_MAX}, settings.replacement) {}

std::optional<std::string_view> ObjectCache::find(const otp::ObjectId& id, bool counts_as_use) {
    const auto found = objects_.find(id);
    if (found == objects_.end()) return std::nullopt;
    if (counts_as_use) eviction_.note_use(found->second);
    return std::string_view(found->second.bytes.get(), found->second.size() - overhead);
}

ObjectCache::Progress ObjectCache::add(const otp::Message& piece, const io::Endpoint& sender) {
    if (objects_.contains(piece.id)) return Progress::none;
    if (piece.size > largest_) return Progress::hopeless;
    const auto arrival = arrival_from({piece.id, sender, piece.size});
    const bool is_new = arrival->assembly.add(piece.offset, piece.payload);
    if (!arrival->assembly.is_whole()) return is_new ? Progress::some : Progress::none;
    const bool is_kept = admit(piece, arrival->assembly);
    forget(arrival);
    return is_kept ? Progress::whole : Progress::hopeless;
}

ObjectCache::Arrivals::iterator ObjectCache::arrival_from(const Source& source) {
    if (const auto found = by_source_.find(source); found != by_source_.end()) {
        arrivals_.splice(arrivals_.end(), arrivals_, found->second);
        return found->second;
    }
    const std::uint64_t size = std::get<std::uint64_t>(source);
    while (arrivals_.size() >= max_arriving ||
           arriving_bytes_ + size > std::max(eviction_.capacity() / 4, largest_))
        forget(arrivals_.begin());
    arriving_bytes_ += size;
    return by_source_[source] = arrivals_.insert(arrivals_.end(), {source, otp::Assembly(size)});
}

void ObjectCache::forget(Arrivals::iterator arrival) {
    arriving_bytes_ -= arrival->assembly.size();
    by_source_.erase(arrival->source);
    arrivals_.erase(arrival);
}

bool ObjectCache::admit(const otp::Message& last, otp::Assembly& assembly) {
    otp::Assembly::Bytes bytes = assembly.take_if(last.id);
    if (!bytes) ++forged_;
    if (!bytes || !eviction_.make_room(last.size + overhead)) return false;
    Object& object = objects_[last.id];
    object.id = last.id;
    object.bytes = std::move(bytes);
    eviction_.add(object, last.size + overhead, static_cast<float>(last.priority + 1));
    ++stored_;
    return true;
}

void ObjectCache::evict(EvictionPolicy::Item& item) noexcept {
    eviction_.remove(item);
    objects_.erase(objects_.find(static_cast<Object&>(item).id));
}

void ObjectCache::report(metrics::Report& report) const {
    report.gauge("snoop.objects", "OTP objects in the cache", objects_.size());
    report.gauge("snoop.bytes", "Memory taken by cached OTP objects", eviction_.used());
    report.gauge("snoop.arriving_bytes", "Memory for OTP objects that are not yet whole", arriving_bytes_);
    report.counter("snoop.stored", "Objects that were verified and kept", stored_);
    report.counter("snoop.wrong_hashes", "Objects that were not what they claimed to be", forged_);
    report.counter("snoop.evictions", "Objects pushed out", eviction_.evictions());
}

}  // namespace portico::snoop
