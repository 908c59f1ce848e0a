#include "tools/plan/synthesize.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "portico/base/error.hpp"

namespace portico::plan {
namespace {

std::vector<double> draw_sizes(const WorkloadShape& shape, std::mt19937_64& random) {
    // The median is then a third of the mean.
    std::lognormal_distribution<double> spread(0, 1.5);
    std::vector<double> sizes(shape.objects);
    for (double& size : sizes) size = spread(random);
    const double factor = static_cast<double>(shape.bytes) / std::accumulate(sizes.begin(), sizes.end(), 0.0);
    for (double& size : sizes) size = std::max(std::round(size * factor), 1.0);
    return sizes;
}

}  // namespace

void synthesize(const WorkloadShape& shape, std::FILE* output) {
    if (shape.objects == 0 || shape.objects > shape.requests)
        throw Error("there must be from 1 to {} objects, as many as requests", shape.requests);
    std::mt19937_64 random(shape.seed);
    std::uniform_real_distribution<double> uniform;
    const std::vector<double> sizes = draw_sizes(shape, random);
    std::exponential_distribution<double> pause(shape.requests /
                                                std::max(static_cast<double>(shape.span / 1ms), 1.0));
    constexpr double start_ms = 846'806'400'000;
    double now = start_ms;

    std::vector<std::uint32_t> asked;
    asked.reserve(shape.requests);
    for (std::uint32_t known = 0; asked.size() < shape.requests;) {
        const auto count = static_cast<double>(asked.size());
        // A repeat copies an earlier request, so popular objects grow more so. Each order of magnitude of
        // distance is equally likely.
        const bool is_new = known == 0 || uniform(random) * (shape.requests - count) < shape.objects - known;
        const auto distance =
            std::min(static_cast<std::size_t>(std::pow(count + 1, uniform(random))), asked.size());
        const std::uint32_t object = is_new ? known++ : asked[asked.size() - distance];
        asked.push_back(object);
        const auto time = static_cast<std::uint64_t>(now += pause(random));
        fmt::print(
            output,
            "{}.{:03} 0 192.0.2.1 TCP_MISS/200 {} GET http://site{}.synthetic.test/{} - HIER_NONE/- -\n",
            time / 1000, time % 1000, static_cast<std::uint64_t>(sizes[object]), object % 1000, object);
    }
    if (std::fflush(output) != 0) throw Error("cannot write the log: {}", errno_text(errno));
}

}  // namespace portico::plan
