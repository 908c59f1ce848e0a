#include "proxy/deliver/handoff.hpp"
#include "proxy/deliver/slice_finder.hpp"

namespace portico::proxy {

std::optional<OwnedKey> slice_to_hand_off(const DeliveryDependencies& deps, const RequestContext& request,
                                          const CachedResponse& object, http::ByteRange range) {
    const Record& head = *object.record;
    // A node has no keys, and keeps packets only for the proxy's own addresses.
    if (deps.handoff == nullptr || request.listener_kind != ListenerKind::plain || object.fill ||
        !head.sliced() || !head.length || range.size() < deps.handoff->threshold())
        return std::nullopt;

    const std::uint64_t first = range.begin / head.slice_size;
    OwnedKey key = slice_key(request.key, head.version, first, deps.cache.hasher());
    if (deps.cache.find(key) != nullptr || !deps.cache.tier_may_hold(key)) return std::nullopt;

    // Gaps are asked for before a response begins, which only the reader does.
    const std::uint64_t last =
        std::min((range.end - 1) / head.slice_size, first + SliceFinder::max_surveyed_slices);
    for (std::uint64_t index = first + 1; index <= last; ++index) {
        const OwnedKey later = slice_key(request.key, head.version, index, deps.cache.hasher());
        if (!deps.cache.tier_may_hold(later) && deps.cache.find(later) == nullptr) return std::nullopt;
    }
    return key;
}

}  // namespace portico::proxy
