// One program may hold the tests of several folders. PORTICO_TEST_FOLDER chooses those of one.
#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <future>
#include <string>

namespace {

// Empty if there are none.
std::string filter_for_folder(const std::string& folder) {
    std::string filter;
    const testing::UnitTest& all = *testing::UnitTest::GetInstance();
    for (int i = 0; i < all.total_test_suite_count(); ++i) {
        const testing::TestSuite& suite = *all.GetTestSuite(i);
        for (int j = 0; j < suite.total_test_count(); ++j) {
            const testing::TestInfo& test = *suite.GetTestInfo(j);
            if (std::filesystem::path(test.file()).parent_path().filename() == folder)
                filter.append(suite.name()).append(".").append(test.name()).append(":");
        }
    }
    return filter;
}

}  // namespace

int main(int argc, char** argv) {
    testing::InitGoogleTest(&argc, argv);
    const char* const folder = std::getenv("PORTICO_TEST_FOLDER");
    if (folder != nullptr && GTEST_FLAG_GET(filter) == "*") {
        GTEST_FLAG_SET(filter, filter_for_folder(folder));
        if (GTEST_FLAG_GET(filter).empty()) {
            std::printf("there is no test in %s\n", folder);
            return EXIT_FAILURE;
        }
    }
    // LeakSanitizer can wait for ever for io_uring's disk threads, which end with the thread that caused
    // them.
    if (folder != nullptr && std::string(folder) == "storage")
        return std::async(std::launch::async, RUN_ALL_TESTS).get();
    return RUN_ALL_TESTS();
}
