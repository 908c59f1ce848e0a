// The slices that cover a request for a large object, or for a range.
#pragma once

#include <algorithm>
#include <array>

#include "portico/http/range.hpp"
#include "tools/plan/trace.hpp"

namespace portico::plan {

struct Piece {
    std::uint64_t index = 0;
    // Where the slice begins in the object.
    std::uint64_t offset = 0;
    // A range does not tell where its object ends, so its slices count as full.
    std::uint64_t size = 0;
    // Of its bytes, those in question, counted from its start.
    http::ByteRange wanted;
};

inline bool is_sliced(const Request& request, std::uint64_t slice_size) {
    return request.kind == Request::Kind::range || request.bytes > slice_size;
}

inline hints::KeyHash slice_key(hints::KeyHash url, std::uint64_t version, std::uint64_t index) {
    static const hints::Hasher hasher("slices");
    const std::array<std::uint64_t, 3> name{url.value, version, index};
    return hasher({reinterpret_cast<const char*>(name.data()), sizeof name});
}

inline hints::KeyHash partial_key(hints::KeyHash url, std::uint64_t version, std::uint64_t index) {
    return slice_key(url, ~version, index);
}

// The first piece of `range`, which is not empty and is in the object that `request` is for.
inline Piece first_piece(const Request& request, http::ByteRange range, std::uint64_t slice_size) {
    const std::uint64_t offset = range.begin - range.begin % slice_size;
    return {offset / slice_size,
            offset,
            request.kind == Request::Kind::range ? slice_size : std::min(slice_size, request.bytes - offset),
            {range.begin - offset, std::min(range.end - offset, slice_size)}};
}

template <typename Visit>
void for_each_piece(const Request& request, std::uint64_t slice_size, Visit visit) {
    for (http::ByteRange rest = request.range(); rest.size() != 0;) {
        const Piece piece = first_piece(request, rest, slice_size);
        visit(piece);
        rest.begin += piece.wanted.size();
    }
}

}  // namespace portico::plan
