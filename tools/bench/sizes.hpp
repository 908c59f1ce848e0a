// How large objects are.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace portico::load {

class Sizes {
  public:
    // "8KB", "1KB-64KB" for an even spread, "exponential:MEAN" or "pareto:MEAN". Throws Error.
    explicit Sizes(std::string_view text);

    // Always the same for one number.
    std::uint64_t of(std::uint64_t number) const noexcept;

  private:
    std::vector<std::uint64_t> quantiles_;
};

}  // namespace portico::load
