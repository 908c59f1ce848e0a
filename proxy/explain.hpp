// What would become of a GET for one URL.
#pragma once

#include "portico/proxy/engine.hpp"
#include "proxy/cache/record_cache.hpp"
#include "proxy/fill/hit_for_miss.hpp"
#include "proxy/request/config_snapshot.hpp"

namespace portico::proxy {

// Asks no origin, and brings nothing into RAM.
io::Task<Explanation> explain_url(Ref<ConfigSnapshot> snapshot, RecordCache& cache, HitForMiss& hit_for_miss,
                                  std::string text, Engine::Depth depth);

}  // namespace portico::proxy
