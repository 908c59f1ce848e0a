// The wire format, little-endian:
//
//     u8 version, u8 kind, u32 words in the filter, u32 first, u32 end, u64 from, u64 to
//     then for each word, in rising order: LEB128 count of words skipped, u64 value
//
// A piece of a copy covers the words from `first` to before `end`; those left out are zero, and `from` and
// `to` are the sequence at which the copy began. A batch spans the whole filter and holds the words touched
// by the changes from `from` to before `to`. Values are those at the time of writing, so they may be newer
// than `to`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "portico/hints/table.hpp"

namespace portico::hints {

enum class MessageKind : std::uint8_t { copy_piece = 1, batch = 2 };

struct MessageHeader {
    MessageKind kind;
    std::uint32_t word_count;
    std::uint32_t first;
    std::uint32_t end;
    std::uint64_t from;
    std::uint64_t to;
};

struct Word {
    std::uint32_t index;
    std::uint64_t value;
    friend bool operator==(const Word&, const Word&) = default;
};

struct Message {
    // At 12 bytes each at most, they fit in max_message_size.
    static constexpr std::uint32_t max_words = 4096;

    MessageHeader header{};
    std::vector<Word> words;
};

void encode(const Message& message, std::string& bytes);
// Checks that the message agrees with itself: its words are in order and within its filter.
Refusal decode(std::string_view bytes, Message& message);

}  // namespace portico::hints
