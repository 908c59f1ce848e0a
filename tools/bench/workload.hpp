// Which objects are asked for. A workload does not change, and all cores share it.
#pragma once

#include <boost/random/discrete_distribution.hpp>
#include <random>
#include <string>

#include "tools/bench/objects.hpp"
#include "tools/bench/sizes.hpp"

namespace portico::load {

// One core's place in a workload.
struct Cursor {
    std::mt19937_64 random;
    // Cores count from their own index, in steps of the number of cores.
    std::uint64_t position = 0;
    std::uint64_t step = 1;

    std::uint64_t advance() noexcept { return std::exchange(position, position + step); }
};

class Workload {
  public:
    virtual ~Workload() = default;

    // Nothing at the end.
    virtual std::optional<Object> next(Cursor& cursor) const = 0;
    // What a cache should hold before measuring begins.
    virtual std::optional<Object> next_to_stock(Cursor& cursor) const = 0;
};

// Without end: popular objects, objects never asked for before, and uncacheable ones.
class Mix final : public Workload {
  public:
    static constexpr std::uint32_t max_objects = 100'000'000;

    struct Shape {
        std::uint32_t objects = 1000;
        // An object's popularity is its rank to the power of minus this.
        double zipf = 0.8;
        double miss_percent = 0;
        double uncacheable_percent = 0;
    };

    // Misses are numbered from `first_new`. Throws Error.
    Mix(const Shape& shape, Sizes sizes, std::uint64_t first_new);

    std::optional<Object> next(Cursor& cursor) const override;
    std::optional<Object> next_to_stock(Cursor& cursor) const override;

  private:
    Object numbered(std::uint64_t number) const { return {number, sizes_.of(number)}; }

    Shape shape_;
    Sizes sizes_;
    std::uint64_t first_new_;
    boost::random::discrete_distribution<std::uint32_t> ranks_;
};

// An access log's successful GETs, in order. Each URL and range becomes an object of the size first logged.
class Replay final : public Workload {
  public:
    static constexpr std::size_t max_requests = 100'000'000;

    // Throws Error.
    explicit Replay(const std::string& path);

    std::optional<Object> next(Cursor& cursor) const override;
    std::optional<Object> next_to_stock(Cursor& /*cursor*/) const override { return std::nullopt; }

    // How many lines were used, and why the others were not.
    const std::string& summary() const noexcept { return summary_; }

  private:
    std::vector<Object> requests_;
    std::string summary_;
};

}  // namespace portico::load
