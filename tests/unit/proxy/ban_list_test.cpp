#include "portico/proxy/ban_list.hpp"

#include <gtest/gtest.h>

#include <random>

#include "portico/proxy/key.hpp"
#include "portico/proxy/purge_batcher.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::proxy {
namespace {

std::string random_word(std::mt19937& random, std::size_t longest) {
    std::string word(random() % (longest + 1), 'a');
    for (char& letter : word) letter = static_cast<char>('a' + random() % 3);
    return word;
}

const BanList::Ban* find_slowly(const BanList& list, std::string_view key, const http::Response& head,
                                BanList::Number first) {
    for (const bool soft : {false, true}) {
        for (const auto& [number, ban] : list.bans()) {
            if (number >= first && ban.purge->options().soft == soft && !(soft && is_slice_key(key)) &&
                ban.purge->covers(key, head))
                return &ban;
        }
    }
    return nullptr;
}

TEST(BanList, FindsWhatTryingEveryBanWould) {
    std::mt19937 random(1);
    BanList list(1 << 20);
    std::size_t found = 0;
    for (BanList::Number number = 0; number < 1000; ++number) {
        const auto kind = number % 50 == 0 ? Purge::Kind::pattern
                                           : std::array{Purge::Kind::url, Purge::Kind::prefix,
                                                        Purge::Kind::tag}[random() % 3];
        list.add({number, std::make_shared<Purge>(kind, random_word(random, 5),
                                                  PurgeOptions{.soft = random() % 3 == 0})});
        if (number >= 30) list.remove(number - 30);
        for (int tries = 0; tries < 20; ++tries) {
            const std::string key = random_word(random, 7) + (random() % 4 == 0 ? " s1.0" : "");
            const std::string tags = random_word(random, 3) + ", " + random_word(random, 3);
            http::Response head;
            head.fields.add("Cache-Tag", tags);
            const BanList::Number first = number - std::min<BanList::Number>(number, random() % 20);
            ASSERT_EQ(list.find(key, &head, first), find_slowly(list, key, head, first)) << key;
            found += list.find(key, &head, first) != nullptr ? 1 : 0;
        }
    }
    EXPECT_GT(found, 2000U);
    EXPECT_LT(found, 18000U);
}

TEST(BanList, HasALimit) {
    BanList list(10'000);
    const auto purge = std::make_shared<Purge>(Purge::Kind::prefix, "http://h/");
    BanList::Number number = 0;
    while (list.has_room_for(*purge) && number < 100) list.add({number++, purge});
    EXPECT_LT(number, 100U);
    list.remove(0);
    EXPECT_TRUE(list.has_room_for(*purge));
}

io::Task<> purge_slowly(PurgeBatcher& batcher, std::set<Instant>& beginnings, Duration& longest_wait) {
    const Instant asked = io::now();
    const PurgeBatcher::Member member(batcher);
    co_await member.wait_for_batch();
    beginnings.insert(io::now());
    longest_wait = std::max(longest_wait, io::now() - asked);
    co_await io::sleep(3ms);
}

TEST(PurgeBatcher, GathersOnlyPurgesThatOverlap) {
    for (const Duration gap : {5ms, 1ms}) {
        io::Loop loop;
        PurgeBatcher batcher;
        std::set<Instant> beginnings;
        Duration longest_wait{};
        io::FiberGroup purges(loop);
        for (int each = 0; each < 1000; ++each) {
            testing::run_for(loop, gap);
            purges.spawn(purge_slowly(batcher, beginnings, longest_wait));
        }
        EXPECT_LE(longest_wait, gap == 1ms ? PurgeBatcher::interval : 0s);
        EXPECT_LE(beginnings.size(), gap == 1ms ? 42U : 1000U);
    }
}

}  // namespace
}  // namespace portico::proxy
