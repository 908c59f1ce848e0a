#pragma once

#include <gtest/gtest.h>

#include "portico/hints/feed.hpp"
#include "portico/hints/table.hpp"

namespace portico::hints {

// Brings the table up to date. Returns the bytes sent.
inline std::size_t deliver(Feed& feed, Table& table, NodeIndex node = 0) {
    std::size_t bytes = 0;
    for (std::string message; feed.next(message); bytes += message.size()) {
        EXPECT_LE(message.size(), max_message_size);
        EXPECT_EQ(table.apply(node, message), Refusal::none);
    }
    return bytes;
}

}  // namespace portico::hints
