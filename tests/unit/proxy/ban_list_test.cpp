#include "portico/proxy/ban_list.hpp"

#include <gtest/gtest.h>

#include <random>

#include "portico/proxy/key.hpp"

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

}  // namespace
}  // namespace portico::proxy
