// The wire format, little-endian:
//
//     u8 version, u8 kind, u8 scheme, u8 bits per key, u32 words, u32 first, u32 end, u64 from, u64 to
//
// A piece of a copy covers the words from `first` to before `end`, and `from` and `to` are the sequence at
// which the copy began, or at which the last batch since then ended. Each word that is not zero follows, as a
// u16 offset from `first` and its u64 value.
//
// A batch has the changes from `from` to before `to`, each as a u64 hash and the u8 of the bits that it
// cleared.
#pragma once

#include <string>
#include <vector>

#include "portico/hints/table.hpp"

namespace portico::hints {

enum class MessageKind : std::uint8_t { copy_piece = 1, batch = 2 };

struct ShapeCode {
    std::uint8_t scheme = 0;
    std::uint8_t bits_per_key = 0;
    std::uint32_t words = 0;

    static ShapeCode of(const Shape& shape) {
        return {static_cast<std::uint8_t>(shape.scheme()), static_cast<std::uint8_t>(shape.bits_per_key()),
                shape.words()};
    }
    friend bool operator==(const ShapeCode&, const ShapeCode&) = default;
};

struct Word {
    std::uint32_t index;
    std::uint64_t value;
};

struct Message {
    // At 10 bytes each at most, they fit in max_message_size.
    static constexpr std::uint32_t max_entries = 4096;

    MessageKind kind{};
    ShapeCode shape;
    std::uint32_t first = 0;
    std::uint32_t end = 0;
    Label from = 0;
    Label to = 0;
    std::vector<Word> words;
    std::vector<Update> updates;
};

void encode(const Message& message, std::string& bytes);
// Checks that the message agrees with itself: its words are in order and within its piece.
Refusal decode(std::string_view bytes, Message& message);

}  // namespace portico::hints
