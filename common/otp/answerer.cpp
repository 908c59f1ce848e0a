#include "portico/otp/answerer.hpp"

#include "portico/base/random.hpp"
#include "portico/otp/object.hpp"

namespace portico::otp {
namespace {

template <typename T>
std::string_view representation_of(const T& value) {
    return {reinterpret_cast<const char*>(&value), sizeof value};
}

}  // namespace

Answerer::Answerer() : secret_{random_u64(), random_u64(), random_u64(), random_u64()} {}

// What is hashed has one length, and most of the hash is withheld, so the plain hash does as a MAC.
Token Answerer::token_for(const io::Endpoint& reader, Instant time) const {
    const std::int64_t period = time.time_since_epoch() / token_period;
    const ObjectId hash = Digest()
                              .add(representation_of(secret_))
                              .add(representation_of(reader.address.bytes()))
                              .add(representation_of(reader.port))
                              .add(representation_of(period))
                              .finish();
    Token token{};
    std::memcpy(&token, hash.data(), sizeof token);
    return token;
}

bool Answerer::verify(const Message& read, const io::Endpoint& reader, Instant now, const Send& send) const {
    Message retry = read.answer(Type::retry);
    retry.token = token_for(reader, now);
    if (read.token == retry.token || read.token == token_for(reader, now - token_period)) return true;
    send(retry);
    return false;
}

std::pair<std::uint64_t, std::uint64_t> Answerer::range_of(const Message& read, std::uint64_t size) {
    const std::uint64_t begin = std::min(read.offset, size);
    return {begin, begin + std::min<std::uint64_t>(size - begin, std::min(read.length, max_read_length))};
}

std::size_t Answerer::send_data(const Message& read, std::uint64_t size, std::string_view part,
                                std::size_t room, const Send& send) {
    if (room <= Message::header_size) return 0;
    const std::size_t segment = std::min<std::size_t>(read.segment, room - Message::header_size);
    Message data = read.answer(Type::data);
    data.size = size;
    std::size_t sent = 0;
    // An empty part is answered too, with the object's size.
    do {
        data.offset = range_of(read, size).first + sent;
        data.payload = part.substr(sent, segment);
        if (!send(data)) break;
        sent += data.payload.size();
    } while (sent < part.size());
    return sent;
}

}  // namespace portico::otp
