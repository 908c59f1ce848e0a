// Slices of which only some runs of bytes are held.
#pragma once

#include "portico/proxy/record.hpp"

namespace portico::proxy {

RecordRef make_partial_slice(OwnedKey key, std::uint32_t whole_size, std::uint32_t offset, io::Chain bytes);

// Two parts of one slice as one record; `held` itself if it has all of `added`. Beyond max_runs, the shortest
// run is left out.
RecordRef join_partial_slices(const Record& held, const Record& added);

inline bool has_become_whole(const Record& slice) {
    return slice.runs.size() == 1 && slice.body.size() == slice.length;
}

// The bytes from `offset` on, as far as they are held without a gap. The slice may be whole.
io::Chain bytes_from(const Record& slice, std::uint64_t offset, std::uint64_t most);

}  // namespace portico::proxy
