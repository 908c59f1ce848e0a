// Whether a stored response is one for the courier.
#pragma once

#include "context.hpp"
#include "lookup.hpp"

namespace portico::proxy {

// Gives the key of the range's first slice if so.
std::optional<OwnedKey> slice_to_hand_off(Context& context, const Query& query, const Found& object,
                                          http::ByteRange range);

}  // namespace portico::proxy
