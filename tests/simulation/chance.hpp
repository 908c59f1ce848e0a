#pragma once

#include <random>

#include "portico/base/list.hpp"
#include "portico/base/time.hpp"

namespace portico::simulation {

// The one source of chance. While it lives it stands in for the kernel's too, so that keys, nonces and
// identities follow from the seed.
class Chance : Pinned {
  public:
    explicit Chance(std::uint64_t seed);
    ~Chance();

    std::uint64_t next() { return engine_(); }
    std::size_t below(std::size_t limit) { return next() % limit; }
    bool percent(unsigned share) { return below(100) < share; }
    Duration up_to(Duration longest) { return 1ms * below(static_cast<std::size_t>(longest / 1ms) + 1); }
    template <typename T>
    T among(std::initializer_list<T> choices) {
        return std::data(choices)[below(choices.size())];
    }

  private:
    std::mt19937_64 engine_;
};

}  // namespace portico::simulation
