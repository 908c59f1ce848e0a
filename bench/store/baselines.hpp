// The layouts that the log is measured against. They keep their keys in memory, evict by LRU, and are neither
// checksummed nor durable, all of which is to their advantage.
#pragma once

#include "portico/storage/store.hpp"

namespace portico::bench {

// "files": a file per object in Squid's two levels of folders, with O_DIRECT.
// "cached-files": the same through the page cache.
// "buddy": a file of fixed slots for each size class.
// "stream": one circular file, and a write for each object.
// Null for any other name. They work in `folder`.
std::unique_ptr<storage::Store> make_baseline(std::string_view name, const std::string& folder,
                                              std::uint64_t capacity, io::Ring& ring);

}  // namespace portico::bench
