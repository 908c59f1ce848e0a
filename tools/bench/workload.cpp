#include "tools/bench/workload.hpp"

#include <cmath>
#include <unordered_map>

#include "portico/base/error.hpp"
#include "portico/hints/key_hash.hpp"
#include "tools/logs/access_log.hpp"
#include "tools/logs/line_reader.hpp"

namespace portico::load {
namespace {

std::vector<double> popularity(const Mix::Shape& shape) {
    std::vector<double> weights(shape.objects);
    for (std::size_t rank = 0; rank < weights.size(); ++rank)
        weights[rank] = std::pow(static_cast<double>(rank + 1), -shape.zipf);
    return weights;
}

}  // namespace

Mix::Mix(const Shape& shape, Sizes sizes, std::uint64_t first_new)
    : shape_(shape), sizes_(std::move(sizes)), first_new_(first_new), ranks_(popularity(shape)) {
    if (shape.miss_percent + shape.uncacheable_percent > 100)
        throw Error("--misses and --uncacheable add up to more than 100");
}

std::optional<Object> Mix::next(Cursor& cursor) const {
    const double percent = static_cast<double>(cursor.random() >> 11) * (100 / 0x1p53);
    if (percent < shape_.miss_percent) return numbered(first_new_ + cursor.advance());
    Object object = numbered(ranks_(cursor.random));
    object.cacheable = percent >= shape_.miss_percent + shape_.uncacheable_percent;
    return object;
}

std::optional<Object> Mix::next_to_stock(Cursor& cursor) const {
    const bool has_hits = shape_.miss_percent + shape_.uncacheable_percent < 100;
    if (!has_hits || cursor.position >= shape_.objects) return std::nullopt;
    // The most popular last, so that a cache too small for all keeps those.
    return numbered(shape_.objects - 1 - cursor.advance());
}

Replay::Replay(const std::string& path) {
    const hints::Hasher hash("replay");
    std::unordered_map<std::uint64_t, std::uint64_t> sizes;
    std::size_t lines = 0;
    std::size_t unknown = 0;
    std::string first_unknown;
    logs::LineReader reader(path);
    while (const std::optional<std::string_view> line = reader.next()) {
        ++lines;
        const std::optional<logs::Entry> entry = logs::parse_line(*line);
        if (!entry && unknown++ == 0) first_unknown = fmt::format(" (the first is line {})", lines);
        if (!entry || entry->method != "GET" || (entry->status != 200 && entry->status != 206)) continue;
        if (requests_.size() == max_requests) throw Error("{} has more than {} requests", path, max_requests);
        const std::uint64_t number =
            hash(fmt::format("{} {} {}", entry->host, entry->target, entry->range)).value;
        requests_.push_back({number, sizes.try_emplace(number, entry->bytes).first->second});
    }
    summary_ = fmt::format(
        "{}: {} requests for {} objects; {} lines are not a successful GET, and {} are not in "
        "a known format{}",
        path, requests_.size(), sizes.size(), lines - requests_.size() - unknown, unknown, first_unknown);
    if (requests_.empty()) throw Error("{}", summary_);
}

std::optional<Object> Replay::next(Cursor& cursor) const {
    if (cursor.position >= requests_.size()) return std::nullopt;
    return requests_[cursor.advance()];
}

}  // namespace portico::load
