#pragma once

#include <cstddef>
#include <list>
#include <string>
#include <string_view>
#include <unordered_map>

#include "portico/base/time.hpp"
#include "portico/dns/resolver.hpp"

namespace portico::dns {

// When full, it forgets the name that was used least recently.
class AnswerCache {
  public:
    explicit AnswerCache(std::size_t capacity) : capacity_(capacity) {}

    // Valid until the next call.
    const Answer* find(std::string_view name, Instant now);
    void store(std::string_view name, const Answer& answer, Instant expiry);

  private:
    struct Entry {
        std::string name;
        Answer answer;
        Instant expiry;
    };

    void forget(std::string_view name);

    std::size_t capacity_;
    // The most recently used first.
    std::list<Entry> entries_;
    // The keys point into the entries.
    std::unordered_map<std::string_view, std::list<Entry>::iterator> index_;
};

}  // namespace portico::dns
