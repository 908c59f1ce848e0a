// libFuzzer's entry points. PORTICO_FUZZ names the target, whose examples are put in PORTICO_FUZZ_CORPUS.
#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <random>

#include "portico/base/log.hpp"
#include "target.hpp"

namespace portico::fuzz {
namespace {

const Target* chosen_target = nullptr;

}  // namespace

std::vector<std::string> random_scripts() {
    std::mt19937 random(1);
    std::vector<std::string> scripts;
    for (std::size_t size = 8; size <= 256; size += 8) {
        // Small numbers are the likelier to mean something.
        std::ranges::generate(scripts.emplace_back(size, '\0'),
                              [&] { return random() % (random() % 2 == 0 ? 4 : 256); });
    }
    return scripts;
}

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerInitialize(int* /*count*/, char*** /*arguments*/) {
    const char* const name = std::getenv("PORTICO_FUZZ");
    const auto found = std::ranges::find(targets, name != nullptr ? name : "", &Target::name);
    if (found == targets.end()) {
        for (const Target* target : targets) fmt::print("{}\n", target->name);
        std::exit(name != nullptr ? 2 : 0);
    }
    chosen_target = *found;
    log::set_level(log::Level::error);
    if (const char* const corpus = std::getenv("PORTICO_FUZZ_CORPUS")) {
        for (std::size_t number = 0; const std::string& example : chosen_target->examples())
            std::ofstream(fmt::format("{}/example-{}", corpus, ++number), std::ios::binary) << example;
    }
    return 0;
}

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
    chosen_target->run({reinterpret_cast<const char*>(bytes), size});
    return 0;
}

}  // namespace portico::fuzz
