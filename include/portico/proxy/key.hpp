// Records are filed under four kinds of key. A URL holds no space, so they cannot collide:
//
//     URL                          the object, or the first of its variants
//     URL v<generation>.<digest>   a further variant
//     URL s<version>.<index>       a slice of one version of a large object
//     URL s<version>.<index>+      what is held of a slice that is not whole
//
// The first record names the generation and a head names its version, so removing the record under the URL
// puts all the others out of reach.
#pragma once

#include <cstdint>
#include <string_view>
#include <unordered_map>

#include "portico/base/pool.hpp"
#include "portico/hints/key_hash.hpp"

namespace portico::proxy {

// Random numbers, never reused for one URL.
enum class Version : std::uint64_t {};
enum class Generation : std::uint64_t {};

struct Key {
    std::string_view text;
    hints::KeyHash hash;

    friend bool operator==(const Key& a, const Key& b) noexcept {
        return a.hash == b.hash && a.text == b.text;
    }
};

struct OwnedKey {
    OwnedKey() = default;
    explicit OwnedKey(Key key) : text(key.text), hash(key.hash) {}
    OwnedKey(PoolString key, const hints::Hasher& hasher) : text(std::move(key)), hash(hasher(text)) {}
    operator Key() const noexcept { return {text, hash}; }

    PoolString text;
    hints::KeyHash hash;
};

inline std::string_view url_of_key(std::string_view key) {
    return key.substr(0, key.find(' '));
}

inline bool is_slice_key(std::string_view key) {
    return key.substr(url_of_key(key).size()).starts_with(" s");
}

inline bool is_partial_slice_key(std::string_view key) {
    return key.ends_with('+') && is_slice_key(key);
}

// "http://host[:port]/"
inline std::string_view origin_of_key(std::string_view key) {
    return key.substr(0, key.find('/', key.find("//") + 2) + 1);
}

OwnedKey variant_key(Key url, Generation generation, std::string_view variant, const hints::Hasher& hasher);
OwnedKey slice_key(Key url, Version version, std::uint64_t index, const hints::Hasher& hasher);

OwnedKey partial_slice_key(Key slice, const hints::Hasher& hasher);
OwnedKey whole_slice_key(Key partial, const hints::Hasher& hasher);

struct HashOfKey {
    std::size_t operator()(const Key& key) const noexcept { return key.hash.value; }
};

// The keys are views: each must point into its own value.
template <typename T>
using KeyMap = std::unordered_map<Key, T, HashOfKey, std::equal_to<>, PoolAllocator<std::pair<const Key, T>>>;

}  // namespace portico::proxy
