// Little-endian numbers in stored and transmitted formats.
#pragma once

#include <bit>
#include <concepts>
#include <cstring>
#include <string_view>

namespace portico {

static_assert(std::endian::native == std::endian::little);

template <std::integral T, typename String>
void append_number(String& bytes, T value) {
    bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

// Reading past the end gives zeros and empty text, and makes ok() false for good.
class ByteReader {
  public:
    explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

    std::string_view text(std::size_t size) {
        ok_ = ok_ && size <= rest_.size();
        const std::string_view part = rest_.substr(0, ok_ ? size : 0);
        rest_.remove_prefix(part.size());
        return part;
    }
    template <std::integral T>
    T number() {
        T value{};
        const std::string_view part = text(sizeof value);
        if (ok_) std::memcpy(&value, part.data(), sizeof value);
        return value;
    }

    std::string_view rest() const { return rest_; }
    bool ok() const { return ok_; }

  private:
    std::string_view rest_;
    bool ok_ = true;
};

}  // namespace portico
