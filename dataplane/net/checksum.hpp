// The Internet checksum (RFC 1071). Results are in the packet's byte order: store them as they are.
#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

#include "dataplane/tcp/bytes.hpp"
#include "portico/io/address.hpp"

namespace portico::net {

class Checksum {
  public:
    static constexpr std::size_t vector_size = 32;

    // Only the last part may be of odd length.
    Checksum& add(std::string_view bytes) noexcept {
        if (const std::size_t vectors = bytes.size() / vector_size; vectors > 1) {
            add_word(sum_vectors(bytes.data(), vectors));
            bytes.remove_prefix(vectors * vector_size);
        }
        while (bytes.size() >= 8) take_word<std::uint64_t>(bytes);
        if (bytes.size() >= 4) take_word<std::uint32_t>(bytes);
        if (bytes.size() >= 2) take_word<std::uint16_t>(bytes);
        if (!bytes.empty()) add_word(htobe16(static_cast<std::uint16_t>(bytes::load8(bytes.data()) << 8)));
        return *this;
    }

    // For a part of any length, which lies `offset` bytes after the first.
    Checksum& add_at(std::size_t offset, std::string_view bytes) noexcept {
        const std::uint16_t sum = Checksum().add(bytes).partial();
        add_word(offset % 2 == 0 ? sum : std::rotl(sum, 8));
        return *this;
    }

    Checksum& add_pseudo_header(const io::IpAddress& source, const io::IpAddress& destination,
                                std::uint8_t protocol, std::size_t length) noexcept {
        // The rest of a mapped IPv4 address is 0xffff, which adds nothing in one's complement.
        for (const std::size_t half : {0, 8}) {
            add_word(bytes::load_native<std::uint64_t>(source.bytes().data() + half));
            add_word(bytes::load_native<std::uint64_t>(destination.bytes().data() + half));
        }
        add_word(std::uint64_t{htobe16(protocol)} + htobe16(static_cast<std::uint16_t>(length)));
        return *this;
    }

    // Not yet complemented, as devices want it for a start.
    std::uint16_t partial() const noexcept {
        // A number plus its rotation has the sum of its halves, with the carry, in its upper half.
        const auto half = static_cast<std::uint32_t>((sum_ + std::rotl(sum_, 32)) >> 32);
        return static_cast<std::uint16_t>((half + std::rotl(half, 16)) >> 16);
    }
    std::uint16_t finished() const noexcept { return static_cast<std::uint16_t>(~partial()); }
    // For bytes that include their checksum.
    bool is_valid() const noexcept { return finished() == 0; }

  private:
    static std::uint64_t sum_vectors(const char* at, std::size_t count) noexcept;

    void add_word(std::uint64_t word) noexcept {
        sum_ += word;
        sum_ += sum_ < word ? 1 : 0;
    }

    template <typename Word>
    void take_word(std::string_view& bytes) noexcept {
        add_word(bytes::load_native<Word>(bytes.data()));
        bytes.remove_prefix(sizeof(Word));
    }

    std::uint64_t sum_ = 0;
};

}  // namespace portico::net
