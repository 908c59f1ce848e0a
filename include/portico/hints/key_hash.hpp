#pragma once

#include <cstdint>
#include <string_view>

namespace portico::hints {

// The same for one key throughout a cluster. Different keys may share one.
struct KeyHash {
    std::uint64_t value = 0;
    friend bool operator==(KeyHash, KeyHash) = default;
};

// Seeded by the cluster's secret, so that clients cannot tell where in a filter a key falls.
class Hasher {
  public:
    explicit Hasher(std::string_view secret) noexcept;
    KeyHash operator()(std::string_view key) const noexcept;

  private:
    std::uint64_t seed_;
};

}  // namespace portico::hints
