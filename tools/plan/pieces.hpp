// The slices that cover a request for a large object, or for a range.
#pragma once

#include <algorithm>

#include "tools/plan/trace.hpp"

namespace portico::plan {

struct Piece {
    hints::KeyHash key;
    // A range does not tell where its object ends, so its slices count as full.
    std::uint64_t size = 0;
    // Of its bytes, those that the request is for.
    std::uint64_t wanted = 0;
};

inline bool is_sliced(const Request& request, std::uint64_t slice_size) {
    return request.kind == Request::Kind::range || request.bytes > slice_size;
}

template <typename Visit>
void for_each_piece(const Request& request, std::uint64_t slice_size, std::uint64_t version, Visit visit) {
    static const hints::Hasher hasher("slices");
    const std::uint64_t end = request.offset + request.bytes;
    for (std::uint64_t at = request.offset; at < end;) {
        const std::array<std::uint64_t, 3> name{request.url.value, version, at / slice_size};
        const std::uint64_t wanted = std::min(end - at, slice_size - at % slice_size);
        visit(Piece{hasher({reinterpret_cast<const char*>(name.data()), sizeof name}),
                    request.kind == Request::Kind::range ? slice_size : wanted, wanted});
        at += wanted;
    }
}

}  // namespace portico::plan
