#include "tools/bench/sizes.hpp"

#include <cmath>
#include <numeric>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/units.hpp"
#include "tools/bench/objects.hpp"

namespace portico::load {
namespace {

constexpr std::size_t quantile_count = 1024;

template <typename Quantile>
std::vector<std::uint64_t> with_mean(double mean, Quantile quantile) {
    std::vector<double> raw(quantile_count);
    for (std::size_t i = 0; i < raw.size(); ++i)
        raw[i] = quantile((static_cast<double>(i) + 0.5) / quantile_count);
    const double scale = mean == 0 ? 0 : mean * quantile_count / std::reduce(raw.begin(), raw.end());
    std::vector<std::uint64_t> sizes;
    for (const double each : raw) sizes.push_back(static_cast<std::uint64_t>(std::llround(each * scale)));
    return sizes;
}

}  // namespace

Sizes::Sizes(std::string_view text) {
    const auto size_in = [text](std::string_view part) {
        constexpr std::uint64_t largest = std::uint64_t{1} << 40;
        const auto size = config::parse_size(part);
        if (!size || *size > largest) {
            throw Error("--size {} is not like 8KB, 1KB-64KB, exponential:8KB or pareto:8KB, up to 1024GB",
                        printable(text));
        }
        return static_cast<double>(*size);
    };
    const auto mean = [&] { return size_in(text.substr(text.find(':') + 1)); };
    if (text.starts_with("exponential:")) {
        quantiles_ = with_mean(mean(), [](double share) { return -std::log(1 - share); });
    } else if (text.starts_with("pareto:")) {
        constexpr double shape = 1.2;
        quantiles_ = with_mean(mean(), [](double share) { return std::pow(1 - share, -1 / shape); });
    } else {
        const std::size_t dash = text.find('-');
        const double from = size_in(text.substr(0, dash));
        const double to = dash == std::string_view::npos ? from : size_in(text.substr(dash + 1));
        quantiles_ = with_mean((from + to) / 2, [&](double share) { return std::lerp(from, to, share); });
    }
}

std::uint64_t Sizes::of(std::uint64_t number) const noexcept {
    return quantiles_[scramble(~number) % quantile_count];
}

}  // namespace portico::load
