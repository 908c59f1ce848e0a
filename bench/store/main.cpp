// One measurement of one store. `scripts/bench store` runs it, beside fio.
#include <malloc.h>

#include "baselines.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "portico/io/ring.hpp"
#include "storage/index.hpp"
#include "workloads.hpp"

namespace portico::bench {
namespace {

constexpr std::string_view usage =
    "usage: portico-store-bench write-read|mix|replacement|open|index log|files|cached-files|buddy|stream "
    "FOLDER SECONDS [store.KEY=VALUE]...";

class KeyCount final : public storage::Listener {
  public:
    void added(std::string_view /*key*/) override { ++keys; }
    void removed(std::string_view /*key*/) override { --keys; }

    std::uint64_t keys = 0;
};

// All that the heap has grown by, with its own overhead and holes.
void measure_index() {
    constexpr std::uint64_t objects = 10'000'000;
    const auto heap_size = [] { return static_cast<double>(::mallinfo2().arena + ::mallinfo2().hblkhd); };
    const double before = heap_size();
    storage::Index index;
    for (std::uint64_t number = 0; number < objects; ++number)
        index.set_value(index.fingerprint(std::to_string(number)), {number * 8192, 8192});
    fmt::print("index_bytes_per_object {}\n", (heap_size() - before) / static_cast<double>(index.objects()));
}

void run_benchmark(const std::vector<std::string>& arguments) {
    const auto seconds = arguments.size() >= 4 ? parse_unsigned(arguments[3]) : std::nullopt;
    if (!seconds) throw Error("{}", usage);
    const std::string& workload = arguments[0];
    if (workload == "index") return measure_index();
    config::Store settings = config::load(std::nullopt, {arguments.begin() + 4, arguments.end()}).store;
    settings.path = {arguments[2] + "/log"};

    io::Driver driver;
    io::Ring ring;
    driver.add(ring);
    KeyCount count;
    std::unique_ptr<storage::Store> store =
        arguments[1] == "log" ? storage::open_store(settings, driver.loop(), ring, count)
                              : make_baseline(arguments[1], arguments[2], settings.size, ring);
    if (!store) throw Error("{}", usage);
    Workloads workloads(driver, *store, std::chrono::seconds(*seconds));
    if (workload == "write-read") return workloads.write_and_read();
    if (workload == "mix") return workloads.mix();
    if (workload == "replacement") return workloads.replacement();
    if (workload != "open") throw Error("{}", usage);

    workloads.fill(1'000'000);
    store.reset();
    count.keys = 0;
    const auto began = std::chrono::steady_clock::now();
    store = storage::open_store(settings, driver.loop(), ring, count);
    fmt::print("open_seconds {}\nobjects {}\n",
               std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count(), count.keys);
}

}  // namespace
}  // namespace portico::bench

int main(int argc, char** argv) {
    try {
        portico::bench::run_benchmark({argv + 1, argv + argc});
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "portico-store-bench: %s\n", error.what());
        return 1;
    }
}
