#include "portico/base/pool.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace portico {
namespace {

class PoolReview : public ::testing::Test {
  protected:
    void SetUp() override {
        if (!pool::detail::pooling) GTEST_SKIP() << "nothing is pooled under AddressSanitizer";
        pool::trim();
    }

    static void use(std::size_t count, std::size_t size) {
        std::vector<void*> items(count);
        for (void*& item : items) item = pool::allocate(size);
        for (void* item : items) pool::free(item, size);
    }
};

TEST_F(PoolReview, KeepsWhatWasUsedSinceTheLastAndReturnsTheRest) {
    use(100, 1024);
    use(10, 16);
    use(3, pool::largest_pooled_size);
    ASSERT_TRUE(pool::review(1000));
    EXPECT_EQ(pool::idle_bytes(), 100 * 1024 + 10 * 16 + 3 * pool::largest_pooled_size);

    use(30, 1024);
    ASSERT_TRUE(pool::review(1000));
    EXPECT_EQ(pool::idle_bytes(), 30 * 1024);

    ASSERT_TRUE(pool::review(1000));
    EXPECT_EQ(pool::idle_bytes(), 0);
}

TEST_F(PoolReview, GoesOnWhereItStoppedAndSparesWhatWasUsedMeanwhile) {
    use(100, 1024);
    ASSERT_TRUE(pool::review(40));
    ASSERT_FALSE(pool::review(40));
    EXPECT_EQ(pool::idle_bytes(), 60 * 1024);

    use(25, 1024);
    ASSERT_TRUE(pool::review(40));
    EXPECT_EQ(pool::idle_bytes(), 25 * 1024);
}

}  // namespace
}  // namespace portico
