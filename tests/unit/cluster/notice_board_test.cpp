#include "wp-agent/notice_board.hpp"

#include <gtest/gtest.h>

namespace portico::wp {
namespace {

TEST(NoticeBoard, AReaderGetsWhatItMissedOrLearnsThatItIsGone) {
    io::Loop loop;
    NoticeBoard board(loop);
    const Instant start = loop.now();
    board.post({}, {});
    loop.advance_to(start + 2s);
    board.post({}, {});
    EXPECT_EQ(board.resume_point({board.id(), 2}, start), 2U);
    EXPECT_EQ(board.resume_point({board.id() + 1, 2}, start), 1U);
    EXPECT_EQ(board.resume_point({}, start + 1s), 2U);

    loop.advance_to(start + 4s);
    while (board.first() <= 2) board.post({}, {.text = std::string(10000, 'x')});
    EXPECT_LT(board.resume_point({board.id(), 2}, start), board.first());
    EXPECT_LT(board.resume_point({}, start + 1s), board.first());
    EXPECT_EQ(board.resume_point({}, start + 5s), board.end());
}

}  // namespace
}  // namespace portico::wp
