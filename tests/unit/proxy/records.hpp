#pragma once

#include "portico/proxy/record.hpp"
#include "tests/support/messages.hpp"

namespace portico::testing {

inline const hints::Hasher& test_hasher() {
    static const hints::Hasher hasher("secret");
    return hasher;
}

inline proxy::OwnedKey key_of(std::string_view text) {
    return {PoolString(text), test_hasher()};
}

inline proxy::RecordRef record_of(std::string_view key, std::string_view body) {
    proxy::ObjectInfo info{.head = response_with("Cache-Control: max-age=60"), .length = body.size()};
    return make_ref<proxy::Record>(key_of(key), std::move(info), io::Chain(body));
}

}  // namespace portico::testing
