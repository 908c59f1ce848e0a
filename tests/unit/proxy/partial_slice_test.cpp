#include "proxy/cache/partial_slice.hpp"

#include <gtest/gtest.h>

#include <random>

#include "records.hpp"

namespace portico::proxy {
namespace {

RecordRef part_of(std::string_view slice, std::uint32_t begin, std::uint32_t size) {
    return make_partial_slice(testing::key_of("http://h/ s1.0+"), static_cast<std::uint32_t>(slice.size()),
                              begin, io::Chain(slice.substr(begin, size)));
}

TEST(PartialSlice, HoldsJustTheBytesThatWereJoined) {
    for (std::uint64_t seed = 0; seed < 50; ++seed) {
        std::mt19937_64 random(seed);
        std::string slice(200, 0);
        for (char& c : slice) c = static_cast<char>(random());
        std::vector<bool> is_held(slice.size());
        RecordRef held;
        while (!held || !has_become_whole(*held)) {
            const std::uint32_t begin = random() % slice.size();
            const RecordRef part = part_of(slice, begin, 1 + random() % 20);
            std::fill_n(is_held.begin() + begin, part->body.size(), true);
            held = decode(part->key, encode(held ? *join_partial_slices(*held, *part) : *part), false);
            ASSERT_TRUE(held) << "seed " << seed;
            const std::size_t at = random() % slice.size();
            const auto from = is_held.begin() + static_cast<std::ptrdiff_t>(at);
            ASSERT_EQ(bytes_from(*held, at, 1000).to_string(),
                      slice.substr(at, std::find(from, is_held.end(), false) - from))
                << "seed " << seed;
        }
        EXPECT_EQ(held->body.to_string(), slice);
    }
}

TEST(PartialSlice, LeavesOutTheShortestRunBeyondItsLimit) {
    const std::string slice(4 * max_runs + 4, 'a');
    RecordRef held = part_of(slice, 0, 1);
    for (std::uint32_t i = 1; i <= max_runs; ++i)
        held = join_partial_slices(*held, *part_of(slice, 4 * i, 2));
    EXPECT_EQ(held->runs.size(), max_runs);
    EXPECT_EQ(held->runs.front(), (proxy::Run{4, 6}));
}

TEST(PartialSlice, IsUnreadableUnlessItsRunsDescribeItsBody) {
    const RecordRef part = join_partial_slices(*part_of("0123456789", 1, 2), *part_of("0123456789", 5, 3));
    const std::string meta = encode(*part).meta.to_string();
    for (std::size_t at = 0; at < meta.size(); ++at) {
        std::string wrong = meta;
        wrong[at] = at / 4 == 1 ? '\0' : '\x7f';
        // Only the lowest byte of the whole size is not zero already.
        EXPECT_EQ(!decode(part->key, {io::Chain(wrong), part->body.share()}, false), wrong != meta) << at;
        EXPECT_FALSE(decode(part->key, {io::Chain(meta.substr(0, at)), part->body.share()}, false)) << at;
    }
}

}  // namespace
}  // namespace portico::proxy
