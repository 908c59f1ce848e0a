#include "portico/hints/key_hash.hpp"

// A call into the library costs as much as hashing a URL.
#define XXH_INLINE_ALL
#include <xxhash.h>

namespace portico::hints {

Hasher::Hasher(std::string_view secret) noexcept : seed_(XXH3_64bits(secret.data(), secret.size())) {}

KeyHash Hasher::operator()(std::string_view key) const noexcept {
    return {XXH3_64bits_withSeed(key.data(), key.size(), seed_)};
}

}  // namespace portico::hints
