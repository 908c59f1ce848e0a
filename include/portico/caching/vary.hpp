// Choosing among the variants of one URL (RFC 9111, 4.1).
#pragma once

#include <string_view>

#include "portico/base/pool.hpp"
#include "portico/http/message.hpp"

namespace portico::caching {

// The request's values for the fields that the response's Vary names, in a normal form. Empty without Vary.
PoolString variant_of(const http::Request& request, const http::Response& response);

// Whether `stored`, which was fetched for `stored_variant`, suits a request whose variant_of() is `wanted`.
bool variant_suits(std::string_view wanted, std::string_view stored_variant, const http::Response& stored);

}  // namespace portico::caching
