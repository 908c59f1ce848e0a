// Whether a stored response is one to hand off.
#pragma once

#include "proxy/deliver/dependencies.hpp"

namespace portico::proxy {

// Gives the key of the range's first slice if so.
std::optional<OwnedKey> slice_to_hand_off(const DeliveryDependencies& deps, const RequestContext& request,
                                          const CachedResponse& object, http::ByteRange range);

}  // namespace portico::proxy
