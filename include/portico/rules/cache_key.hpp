#pragma once

#include "portico/base/pool.hpp"
#include "portico/http/url.hpp"
#include "portico/rules/decision.hpp"

namespace portico::rules {

// Appends the URL's text, changed only by the decision's key_host and key_query. It never holds a space.
void append_cache_key(PoolString& key, const http::Url& url, const Decision& decision);

}  // namespace portico::rules
