// Finding which of 8 nodes holds a URL, among 10 million: Portico's table, and the papers' way, with MD5
// and a Bloom filter for each node. Both take 4 bytes for each object, and get half hits and half misses.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <benchmark/benchmark.h>
#include <fmt/format.h>
#include <openssl/md5.h>

#include <bit>
#include <random>
#include <span>

#include "portico/hints/feed.hpp"
#include "portico/hints/sizing.hpp"
#include "portico/hints/table.hpp"

namespace portico::micro {
namespace {

constexpr unsigned nodes = 8;
constexpr std::uint64_t objects = 10'000'000;
constexpr std::size_t bytes_per_node = objects / nodes * 4;
constexpr std::size_t burst = 32;

std::string url_of(std::uint64_t number) {
    return fmt::format("http://mirror.example.org/debian/pool/main/package-{:08}_amd64.deb", number);
}

class InterleavedFilters {
  public:
    void add(hints::NodeIndex node, std::string_view url) { table_.set(node, hasher_(url)); }

    void look_up(std::span<const std::string_view, burst> urls,
                 std::span<hints::NodeSet, burst> holders) const {
        std::array<hints::KeyHash, burst> keys;
        for (std::size_t i = 0; i < burst; ++i) {
            keys[i] = hasher_(urls[i]);
            table_.prefetch(keys[i], all_);
        }
        for (std::size_t i = 0; i < burst; ++i) holders[i] = table_.lookup(keys[i], all_);
    }

  private:
    hints::Hasher hasher_{"a secret of some length"};
    hints::Table table_{hints::Shape(bytes_per_node)};
    hints::NodeSet all_{(1U << nodes) - 1};
};

// The digest's four words name four bits.
class Md5Filters {
  public:
    void add(hints::NodeIndex node, std::string_view url) {
        for (const std::uint32_t bit : bits_of(url)) filters_[node][bit] = true;
    }

    void look_up(std::span<const std::string_view, burst> urls,
                 std::span<hints::NodeSet, burst> holders) const {
        for (std::size_t i = 0; i < burst; ++i) {
            const Bits bits = bits_of(urls[i]);
            holders[i] = {};
            for (hints::NodeIndex node = 0; node < nodes; ++node) {
                if (std::ranges::all_of(bits, [&](std::uint32_t bit) { return filters_[node][bit]; }))
                    holders[i].insert(node);
            }
        }
    }

  private:
    using Bits = std::array<std::uint32_t, 4>;

    // OpenSSL's old interface is its quickest for short texts.
    static Bits bits_of(std::string_view url) {
        Bits bits{};
        ::MD5(reinterpret_cast<const unsigned char*>(url.data()), url.size(),
              reinterpret_cast<unsigned char*>(bits.data()));
        for (std::uint32_t& bit : bits) bit %= 8 * bytes_per_node;
        return bits;
    }

    std::vector<std::vector<bool>> filters_{nodes, std::vector<bool>(8 * bytes_per_node)};
};

template <typename Filters>
const Filters& filled() {
    static const std::unique_ptr<Filters> filters = [] {
        auto made = std::make_unique<Filters>();
        for (std::uint64_t number = 0; number < objects; ++number) made->add(number % nodes, url_of(number));
        return made;
    }();
    return *filters;
}

// A million URLs side by side: enough that the filters' lines do not stay in the processor's caches.
struct Questions {
    Questions() {
        std::mt19937_64 random(1);
        while (numbers.size() < std::size_t{1} << 20)
            text += url_of(numbers.emplace_back(random() % (2 * objects)));
        const std::size_t size = url_of(0).size();
        for (std::size_t at = 0; at < text.size(); at += size)
            urls.push_back(std::string_view(text).substr(at, size));
    }

    std::vector<std::uint64_t> numbers;
    std::string text;
    std::vector<std::string_view> urls;
};

template <typename Filters>
void look_up(benchmark::State& state) {
    static const Questions questions;
    const Filters& filters = filled<Filters>();
    std::array<hints::NodeSet, burst> holders;
    for (std::size_t at = 0; state.KeepRunningBatch(burst); at = (at + burst) % questions.urls.size()) {
        filters.look_up(std::span<const std::string_view, burst>(&questions.urls[at], burst), holders);
        benchmark::DoNotOptimize(holders);
        const std::uint64_t number = questions.numbers[at];
        if (number < objects && !holders[0].contains(number % nodes))
            return state.SkipWithError("a false miss");
    }
}

// New URLs against one node of 10 TB, whose hints have the least size or have sized themselves.
void look_up_absent(benchmark::State& state, hints::Scheme scheme, hints::Sizes sizes) {
    constexpr std::uint64_t records = 9'600'000;
    const hints::Hasher hasher("a secret of some length");
    const hints::Shape base(hints::base_size, scheme);
    hints::Holdings holdings(hints::grown_for(base, records));
    for (std::uint64_t number = 0; number < records; ++number) holdings.add(hasher(url_of(number)));
    hints::Publisher publisher(base);
    publisher.replace(std::move(holdings));
    hints::Table table(base, sizes);
    table.expect_nodes(1);
    hints::Feed feed(publisher, hints::Subscriber::none, {sizes});
    for (std::string message; feed.next(message);) {
        if (table.apply(0, message) != hints::Refusal::none) return state.SkipWithError("a refused copy");
    }
    std::uint64_t number = records;
    double false_hits = 0;
    while (state.KeepRunning())
        false_hits += table.lookup(hasher(url_of(number++)), hints::NodeSet(1)).size();
    state.counters["false_hit_percent"] = {100 * false_hits, benchmark::Counter::kAvgIterations};
    state.counters["MiB"] = static_cast<double>(table.shape_of(0).size() >> 20);
}

constexpr int probes = 2'000'000;
BENCHMARK_CAPTURE(look_up_absent, , hints::Scheme::bloom, hints::Sizes::any)
    ->Name("false_hits_bloom")
    ->Iterations(probes);
BENCHMARK_CAPTURE(look_up_absent, , hints::Scheme::bloom, hints::Sizes::fixed)
    ->Name("false_hits_folded")
    ->Iterations(probes);
BENCHMARK_CAPTURE(look_up_absent, , hints::Scheme::directory, hints::Sizes::any)
    ->Name("false_hits_directory")
    ->Iterations(probes);
BENCHMARK_TEMPLATE(look_up, InterleavedFilters)->Name("hints_portico");
BENCHMARK_TEMPLATE(look_up, Md5Filters)->Name("hints_md5");

}  // namespace
}  // namespace portico::micro
