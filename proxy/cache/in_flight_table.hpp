#pragma once

#include <array>

#include "portico/base/list.hpp"
#include "portico/hints/key_hash.hpp"

namespace portico::proxy {

// Finds work in progress by the hash of its key. Members cost no allocation, and leave when destroyed.
// A bucket also holds members with other keys.
template <typename T>
class InFlightTable {
  public:
    List<T>& bucket(hints::KeyHash hash) { return buckets_[hash.value % buckets_.size()]; }
    void add(hints::KeyHash hash, T& member) { bucket(hash).push_front(member); }

    template <typename Visitor>
    void for_each(Visitor visit) {
        for (List<T>& members : buckets_) {
            for (T& member : members) visit(member);
        }
    }

  private:
    std::array<List<T>, 4096> buckets_;
};

}  // namespace portico::proxy
