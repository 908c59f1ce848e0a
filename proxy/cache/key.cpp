#include "portico/proxy/key.hpp"

#include <array>
#include <charconv>

namespace portico::proxy {
namespace {

OwnedKey derived_key(Key url, std::string_view kind, std::uint64_t first, std::uint64_t second,
                     const hints::Hasher& hasher) {
    std::array<char, 33> numbers{};
    char* end = std::to_chars(numbers.data(), numbers.data() + 16, first, 16).ptr;
    *end++ = '.';
    end = std::to_chars(end, end + 16, second, 16).ptr;

    PoolString text;
    text.reserve(url.text.size() + kind.size() + numbers.size());
    text.append(url.text).append(kind).append(std::string_view(numbers.data(), end));
    return {std::move(text), hasher};
}

}  // namespace

OwnedKey variant_key(Key url, Generation generation, std::string_view variant, const hints::Hasher& hasher) {
    // Stored keys must not depend on the secret. A collision only makes two variants replace each other.
    static const hints::Hasher digest("variant");
    return derived_key(url, " v", static_cast<std::uint64_t>(generation), digest(variant).value, hasher);
}

OwnedKey slice_key(Key url, Version version, std::uint64_t index, const hints::Hasher& hasher) {
    return derived_key(url, " s", static_cast<std::uint64_t>(version), index, hasher);
}

OwnedKey partial_slice_key(Key slice, const hints::Hasher& hasher) {
    return {PoolString(slice.text) + '+', hasher};
}

OwnedKey whole_slice_key(Key partial, const hints::Hasher& hasher) {
    return {PoolString(partial.text.substr(0, partial.text.size() - 1)), hasher};
}

}  // namespace portico::proxy
