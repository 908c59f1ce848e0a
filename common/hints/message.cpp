#include "message.hpp"

#include "portico/base/bytes.hpp"

namespace portico::hints {
namespace {

constexpr std::uint8_t message_version = 1;

bool read_words(ByteReader& reader, Message& message) {
    if (message.first >= message.end || message.end > message.shape.words || message.from != message.to)
        return false;
    while (reader.ok() && !reader.rest().empty()) {
        const std::uint32_t offset = reader.number<std::uint16_t>();
        const Word word{message.first + offset, reader.number<std::uint64_t>()};
        if (offset >= message.end - message.first ||
            (!message.words.empty() && word.index <= message.words.back().index))
            return false;
        message.words.push_back(word);
    }
    return true;
}

bool read_updates(ByteReader& reader, Message& message) {
    while (reader.ok() && !reader.rest().empty()) {
        const KeyHash key{reader.number<std::uint64_t>()};
        message.updates.push_back({key, reader.number<std::uint8_t>()});
    }
    return message.from < message.to;
}

}  // namespace

void encode(const Message& message, std::string& bytes) {
    bytes.clear();
    for (const std::uint8_t field : {message_version, static_cast<std::uint8_t>(message.kind),
                                     message.shape.scheme, message.shape.bits_per_key})
        append_number(bytes, field);
    for (const std::uint32_t field : {message.shape.words, message.first, message.end})
        append_number(bytes, field);
    for (const Label field : {message.from, message.to}) append_number(bytes, field);
    for (const Word& word : message.words) {
        append_number(bytes, static_cast<std::uint16_t>(word.index - message.first));
        append_number(bytes, word.value);
    }
    for (const Update& update : message.updates) {
        append_number(bytes, update.key.value);
        append_number(bytes, update.cleared);
    }
}

Refusal decode(std::string_view bytes, Message& message) {
    ByteReader reader(bytes);
    if (reader.number<std::uint8_t>() != message_version)
        return reader.ok() ? Refusal::unknown_version : Refusal::malformed;
    message.kind = MessageKind(reader.number<std::uint8_t>());
    for (std::uint8_t* field : {&message.shape.scheme, &message.shape.bits_per_key})
        *field = reader.number<std::uint8_t>();
    for (std::uint32_t* field : {&message.shape.words, &message.first, &message.end})
        *field = reader.number<std::uint32_t>();
    for (Label* field : {&message.from, &message.to}) *field = reader.number<Label>();
    const bool sound = message.kind == MessageKind::copy_piece
                           ? read_words(reader, message)
                           : message.kind == MessageKind::batch && read_updates(reader, message);
    return sound && reader.ok() ? Refusal::none : Refusal::malformed;
}

}  // namespace portico::hints
