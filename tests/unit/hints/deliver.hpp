#pragma once

#include <gtest/gtest.h>

#include "portico/hints/feed.hpp"
#include "portico/hints/table.hpp"

namespace portico::hints {

inline constexpr NodeSet all_nodes{~std::uint64_t{0}};

inline KeyHash numbered_key(std::uint64_t number) {
    static const Hasher hash("a secret of some length");
    return hash({reinterpret_cast<const char*>(&number), sizeof number});
}

// Gives the number of messages.
inline int deliver(Feed& feed, Table& table, NodeIndex node = 0) {
    int count = 0;
    for (std::string message; feed.next(message); ++count) {
        EXPECT_LE(message.size(), max_message_size);
        EXPECT_EQ(table.apply(node, message), Refusal::none);
    }
    return count;
}

}  // namespace portico::hints
