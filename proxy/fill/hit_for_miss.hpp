#pragma once

#include <vector>

#include "portico/base/time.hpp"
#include "portico/caching/storability.hpp"
#include "portico/hints/key_hash.hpp"

namespace portico::proxy {

// URLs whose last response could not be stored. Their requests do not wait for each other, but a storable
// response is still stored. Forgetting a mark early costs only time.
class HitForMiss {
  public:
    enum class Scope : std::uint8_t { none, ranges, all };

    struct Reason {
        caching::Refusal refusal = caching::Refusal::none;
        std::uint16_t status = 0;
    };

    // A wider mark stays as long as it was to. The reason is kept until the slot is needed.
    void mark(hints::KeyHash url, Scope scope, Reason reason, Instant now) {
        if (find(url, now) <= scope) slot(url) = {url, now + lifetime, scope};
        slot(url).reason = reason;
    }
    void clear(hints::KeyHash url) {
        if (slot(url).url == url) slot(url) = {};
    }
    Reason reason(hints::KeyHash url) { return slot(url).url == url ? slot(url).reason : Reason(); }
    Scope find(hints::KeyHash url, Instant now) {
        const Mark& mark = slot(url);
        return mark.url == url && now < mark.expiry ? mark.scope : Scope::none;
    }

  private:
    static constexpr Duration lifetime = 2min;
    static constexpr std::size_t slots = 32768;
    struct Mark {
        hints::KeyHash url;
        Instant expiry;
        Scope scope = Scope::none;
        Reason reason;
    };

    Mark& slot(hints::KeyHash url) { return marks_[url.value % slots]; }

    std::vector<Mark> marks_ = std::vector<Mark>(slots);
};

}  // namespace portico::proxy
