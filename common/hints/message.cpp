#include "message.hpp"

#include <boost/endian/conversion.hpp>

namespace portico::hints {
namespace {

constexpr std::uint8_t format_version = 1;

template <typename T>
void put(std::string& bytes, T value) {
    boost::endian::native_to_little_inplace(value);
    bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

template <typename T>
bool take(std::string_view& bytes, T& value) {
    if (bytes.size() < sizeof value) return false;
    bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&value), sizeof value));
    boost::endian::little_to_native_inplace(value);
    return true;
}

void put_leb128(std::string& bytes, std::uint32_t value) {
    for (; value >= 0x80; value >>= 7) put(bytes, static_cast<std::uint8_t>(value | 0x80));
    put(bytes, static_cast<std::uint8_t>(value));
}

// Four bytes reach every word of the largest filter.
bool take_leb128(std::string_view& bytes, std::uint32_t& value) {
    value = 0;
    std::uint8_t byte = 0;
    for (int shift = 0; shift < 28 && take(bytes, byte); shift += 7) {
        value |= (byte & 0x7fU) << shift;
        if (byte < 0x80) return true;
    }
    return false;
}

bool take_header(std::string_view& bytes, MessageHeader& header) {
    std::uint8_t kind = 0;
    if (!take(bytes, kind) || !take(bytes, header.word_count) || !take(bytes, header.first) ||
        !take(bytes, header.end) || !take(bytes, header.from) || !take(bytes, header.to)) {
        return false;
    }
    header.kind = static_cast<MessageKind>(kind);
    switch (header.kind) {
        case MessageKind::copy_piece:
            return header.first < header.end && header.end <= header.word_count && header.from == header.to;
        case MessageKind::batch:
            return header.first == 0 && header.end == header.word_count && header.from < header.to;
    }
    return false;
}

}  // namespace

void encode(const Message& message, std::string& bytes) {
    const MessageHeader& header = message.header;
    bytes.clear();
    put(bytes, format_version);
    put(bytes, static_cast<std::uint8_t>(header.kind));
    for (const std::uint32_t field : {header.word_count, header.first, header.end}) put(bytes, field);
    for (const std::uint64_t field : {header.from, header.to}) put(bytes, field);
    std::uint32_t next = header.first;
    for (const Word& word : message.words) {
        put_leb128(bytes, word.index - next);
        put(bytes, word.value);
        next = word.index + 1;
    }
}

Refusal decode(std::string_view bytes, Message& message) {
    std::uint8_t version = 0;
    if (!take(bytes, version)) return Refusal::malformed;
    if (version != format_version) return Refusal::unknown_version;
    if (!take_header(bytes, message.header)) return Refusal::malformed;
    message.words.clear();
    for (std::uint32_t next = message.header.first; !bytes.empty(); ++next) {
        std::uint32_t skipped = 0;
        std::uint64_t value = 0;
        if (!take_leb128(bytes, skipped) || !take(bytes, value) || skipped >= message.header.end - next ||
            message.words.size() == Message::max_words) {
            return Refusal::malformed;
        }
        next += skipped;
        message.words.push_back({next, value});
    }
    return Refusal::none;
}

}  // namespace portico::hints
