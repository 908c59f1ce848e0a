#include "portico/tls/hello.hpp"

#include <algorithm>

#include "portico/base/text.hpp"

namespace portico::tls {
namespace {

// Reading past the end gives nothing, and is remembered.
class FieldReader {
  public:
    explicit FieldReader(std::string_view bytes, bool is_sound = true) : rest_(bytes), is_sound_(is_sound) {}

    std::string_view take(std::size_t size) {
        is_sound_ = is_sound_ && size <= rest_.size();
        const std::string_view taken = rest_.substr(0, size);
        rest_.remove_prefix(taken.size());
        return taken;
    }
    std::size_t number(std::size_t size) {
        std::size_t value = 0;
        for (const char byte : take(size)) value = value << 8 | static_cast<unsigned char>(byte);
        return value;
    }
    // What follows a length of that many bytes.
    FieldReader vector(std::size_t length_size) {
        const std::string_view inside = take(number(length_size));
        return FieldReader(inside, is_sound_);
    }
    std::string_view rest() const { return rest_; }
    bool is_sound() const { return is_sound_; }

  private:
    std::string_view rest_;
    bool is_sound_;
};

bool is_host_name(std::string_view text) {
    return !text.empty() && text.size() <= 253 && std::ranges::all_of(text, is_host_character);
}

Hello read_body(FieldReader body) {
    constexpr std::size_t version_and_random = 34;
    constexpr std::size_t server_name = 0;
    body.take(version_and_random);
    // The session, the cipher suites and the compression methods.
    for (const std::size_t length_size : {1, 2, 1}) body.vector(length_size);
    Hello hello{Hello::Status::nameless};
    if (body.is_sound() && body.rest().empty()) return hello;
    FieldReader extensions = body.vector(2);
    while (!extensions.rest().empty()) {
        const std::size_t type = extensions.number(2);
        FieldReader extension = extensions.vector(2);
        if (type != server_name) continue;
        FieldReader names = extension.vector(2);
        const bool is_host = names.number(1) == 0;
        const FieldReader name = names.vector(2);
        // With two names, the server might go by the other.
        if (!name.is_sound() || !is_host || !names.rest().empty() || !hello.name.empty() ||
            !is_host_name(name.rest()))
            return {Hello::Status::malformed};
        hello = {Hello::Status::named, std::string(name.rest())};
    }
    return extensions.is_sound() ? hello : Hello{Hello::Status::malformed};
}

}  // namespace

Hello read_hello(std::string_view bytes) {
    constexpr char handshake = 22;
    constexpr std::size_t client_hello = 1;
    std::string joined;
    // A message may be spread over several records.
    for (FieldReader records(bytes.substr(0, max_hello_size)); !records.rest().empty();) {
        if (records.take(3).front() != handshake) return {Hello::Status::malformed};
        const FieldReader record = records.vector(2);
        if (!record.is_sound()) break;
        joined += record.rest();
        FieldReader message(joined);
        if (message.number(1) != client_hello) return {Hello::Status::malformed};
        if (const FieldReader body = message.vector(3); body.is_sound()) return read_body(body);
    }
    return {bytes.size() < max_hello_size ? Hello::Status::incomplete : Hello::Status::malformed};
}

std::string record_of(Alert alert) {
    constexpr char alert_record = 21;
    constexpr char fatal = 2;
    return {alert_record, 3, 3, 0, 2, fatal, static_cast<char>(alert)};
}

}  // namespace portico::tls
