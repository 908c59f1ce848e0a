#include "tools/plan/advice.hpp"

#include <fmt/core.h>

#include <bit>

#include "portico/config/units.hpp"
#include "portico/storage/store.hpp"

namespace portico::plan {

std::string recommend_sizes(const SizeCurve& curve, const Scenario& scenario) {
    using config::mib;
    const std::vector<SizeCurve::Point> points = curve.points();
    const auto size_that_catches = [&](double hits, double bytes) {
        return std::ranges::find_if(
                   points, [&](const auto& point) { return point.hits >= hits && point.bytes >= bytes; })
            ->size;
    };
    const unsigned nodes = std::max(scenario.nodes, 1U);
    // No more than it takes to keep everything.
    const double kept = std::min(static_cast<double>(size_that_catches(0.98, 0.98)), curve.room());
    // A partial record is written again whenever it grows, and its older copies take room too.
    const double written = std::max(curve.room() + curve.outdated_room(), 1.0);
    const auto each = static_cast<std::uint64_t>(kept * (written / std::max(curve.room(), 1.0))) / nodes;
    // A store's summaries and free space take an eighth.
    const std::uint64_t wanted = each + each / 8;
    const std::uint64_t store =
        std::min(storage::round_up(wanted + 1, wanted > 4 * config::gib ? config::gib : 64 * mib),
                 storage::max_store_size);
    const double records = static_cast<double>(store) * curve.records() / written;
    const double bytes_per_record = scenario.settings.hints.scheme == hints::Scheme::bloom ? 4 : 16;
    const std::uint64_t hint_size = std::clamp(
        std::bit_ceil(static_cast<std::uint64_t>(records * bytes_per_record)), 64 * config::kib, config::gib);
    const std::uint64_t ram = std::clamp(size_that_catches(0.5, 0), 64 * mib, 64 * config::gib);
    return fmt::format(
        "# All that is in the log takes {:.1f} GiB; what was asked for only once gains nothing "
        "here.\nstore.size = \"{}\"  # on each of {} nodes\nhints.size = \"{}\"\nram_cache.size = \"{}\"\n",
        curve.room() / config::gib, config::format_size(store), nodes, config::format_size(hint_size),
        config::format_size(ram));
}

}  // namespace portico::plan
