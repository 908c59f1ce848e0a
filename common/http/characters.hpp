// Finding the end of a run of allowed characters, sixteen at a time where the CPU can.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <string_view>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace portico::http {

inline constexpr auto token_characters = [] {
    std::array<bool, 256> table{};
    for (const char c : std::string_view("!#$%&'*+-.^_`|~0123456789")) table[c] = true;
    for (char c = 'a'; c <= 'z'; ++c) table[c] = table[c - 'a' + 'A'] = true;
    return table;
}();

inline bool is_token_character(char c) {
    return token_characters[static_cast<unsigned char>(c)];
}

inline const char* skip_token(const char* at, const char* end) {
#ifdef __SSE2__
    // Nearly every token is all letters and hyphens.
    for (unsigned run = 16; run == 16 && end - at >= 16; at += run) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
        const __m128i from_a = _mm_sub_epi8(_mm_or_si128(bytes, _mm_set1_epi8(0x20)), _mm_set1_epi8('a'));
        const __m128i letters = _mm_cmpeq_epi8(_mm_min_epu8(from_a, _mm_set1_epi8('z' - 'a')), from_a);
        const __m128i usual = _mm_or_si128(letters, _mm_cmpeq_epi8(bytes, _mm_set1_epi8('-')));
        run = static_cast<unsigned>(std::countr_one(static_cast<unsigned>(_mm_movemask_epi8(usual))));
    }
#endif
    while (at != end && is_token_character(*at)) ++at;
    return at;
}

// Stops at the first byte that is at most `Highest`, or is DEL.
template <unsigned char Highest>
const char* skip_above(const char* at, const char* end) {
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
        const __m128i low = _mm_cmpeq_epi8(_mm_subs_epu8(bytes, _mm_set1_epi8(Highest)), _mm_setzero_si128());
        const __m128i stops = _mm_or_si128(low, _mm_cmpeq_epi8(bytes, _mm_set1_epi8(0x7f)));
        const auto mask = static_cast<unsigned>(_mm_movemask_epi8(stops));
        if (mask != 0) return at + std::countr_zero(mask);
    }
#endif
    while (at != end && static_cast<unsigned char>(*at) > Highest && *at != 0x7f) ++at;
    return at;
}

inline const char* skip_visible(const char* at, const char* end) {
    return skip_above<' '>(at, end);
}

// Visible characters, spaces and tabs.
inline const char* skip_field_text(const char* at, const char* end) {
    for (at = skip_above<0x1f>(at, end); at != end && *at == '\t';) at = skip_above<0x1f>(at + 1, end);
    return at;
}

inline bool is_field_text(char c) {
    return skip_field_text(&c, &c + 1) != &c;
}

}  // namespace portico::http
