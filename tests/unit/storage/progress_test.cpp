#include "portico/base/progress.hpp"

#include <gmock/gmock.h>

#include "harness.hpp"

namespace portico::storage {
namespace {

class ProgressTest : public ::testing::Test {
  protected:
    ProgressTest() {
        Progress::set_observer([this](const std::string& status) { heard.push_back(status); });
    }
    ~ProgressTest() override { Progress::set_observer(nullptr); }

    std::vector<std::string> heard;
};

TEST_F(ProgressTest, WorkIsReportedWhenItBeginsAndThenOnceInAnInterval) {
    const Instant start;
    Progress progress("copying", 200, start);
    for (int second = 1; second <= 12; ++second) progress.advance_to(second, start + second * 1s);
    EXPECT_THAT(heard,
                ::testing::ElementsAre("copying", "copying: 2.5% after 5 s", "copying: 5.0% after 10 s"));
}

TEST_F(ProgressTest, OpeningAStoreIsSuchWork) {
    const FakeStore opened;
    EXPECT_THAT(heard, ::testing::Contains("opening the store fake"));
}

}  // namespace
}  // namespace portico::storage
