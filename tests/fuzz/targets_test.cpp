// Keeps the targets in working order between runs of scripts/fuzz.
#include <gtest/gtest.h>

#include <random>

#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "target.hpp"

namespace portico::fuzz {
namespace {

class FuzzTarget : public ::testing::TestWithParam<const Target*> {
    void SetUp() override { log::set_level(log::Level::error); }
    void TearDown() override { log::set_level(log::Level::info); }
};

TEST_P(FuzzTarget, TakesItsExamplesAndSomeMutations) {
    std::mt19937 random(1);
    for (std::string input : GetParam()->examples()) {
        for (int round = 0; round < 3; ++round) {
            ASSERT_NO_THROW(GetParam()->run(input)) << printable(input);
            input[random() % input.size()] = static_cast<char>(random());
        }
    }
}

INSTANTIATE_TEST_SUITE_P(, FuzzTarget, ::testing::ValuesIn(targets),
                         [](const auto& target) { return std::string(target.param->name); });

}  // namespace
}  // namespace portico::fuzz
