#pragma once

#include <cstddef>

#include "portico/base/list.hpp"

namespace portico {

// Adds one to a count for as long as it lives.
class ScopedCount : Pinned {
  public:
    explicit ScopedCount(std::size_t& count) noexcept : count_(++count) {}
    ~ScopedCount() { --count_; }

  private:
    std::size_t& count_;
};

}  // namespace portico
