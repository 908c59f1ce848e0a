#include "portico/io/chain.hpp"

#include <gtest/gtest.h>

#include <random>

namespace portico::io {
namespace {

TEST(Chain, SharingDoesNotCopy) {
    const Chain original("hello world");
    EXPECT_EQ(original.share(6).front().data(), original.front().data() + 6);
}

TEST(Chain, AppendingToASharedChainLeavesTheOtherAlone) {
    Chain original("ab");
    Chain shared = original.share();
    shared.append_copy("X");
    original.append_copy("c");
    EXPECT_EQ(shared.to_string(), "abX");
    EXPECT_EQ(original.to_string(), "abc");
}

TEST(Chain, BehavesLikeAStringUnderRandomOperations) {
    std::mt19937 random(1);
    Chain chain;
    std::string model;
    for (int step = 0; step < 5000; ++step) {
        const std::size_t length = random() % (step % 100 == 0 ? 100'000 : 300);
        const std::size_t offset = random() % (model.size() + 1);
        switch (random() % 6) {
            case 0: {
                const std::string added(length, static_cast<char>(step));
                chain.append_copy(added);
                model += added;
                break;
            }
            case 1:
                chain.append(chain.share(offset, length));
                model += model.substr(offset, length);
                break;
            case 2:
                ASSERT_EQ(chain.take(length).to_string(), model.substr(0, length));
                model.erase(0, length);
                break;
            case 3:
                chain.drop(length);
                model.erase(0, length);
                break;
            case 4:
                ASSERT_EQ(chain.gather(length).bytes, model.substr(0, length));
                break;
            default:
                ASSERT_EQ(chain.compacted().to_string(), model);
        }
        ASSERT_EQ(chain.to_string(), model);
    }
}

TEST(Chain, KeepsLargeFullBlocksAndCopiesTheRest) {
    const Chain full(std::string(60000, 'a'));
    const Chain small("b");
    Chain kept;
    for (const Chain* part : {&full, &small, &full}) kept.append_to_keep(*part);
    kept.append_to_keep(full.share(0, 10000));
    std::vector<bool> is_shared;
    for (const Slice& slice : kept) is_shared.push_back(slice.block == full.begin()->block);
    EXPECT_EQ(is_shared, (std::vector{true, false, true, false}));
    EXPECT_EQ(kept.to_string(), full.to_string() + 'b' + std::string(70000, 'a'));
}

}  // namespace
}  // namespace portico::io
