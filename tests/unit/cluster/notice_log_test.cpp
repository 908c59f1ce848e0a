#include "wp-agent/notice_log.hpp"

#include <gtest/gtest.h>

namespace portico::wp {
namespace {

TEST(NoticeLog, AReaderGetsWhatItMissedOrLearnsThatItIsGone) {
    io::Loop loop;
    NoticeLog notice_log(loop);
    const Instant start = loop.now();
    notice_log.post({}, {});
    loop.advance_to(start + 2s);
    notice_log.post({}, {});
    EXPECT_EQ(notice_log.resume_point({notice_log.id(), 2}, start), 2U);
    EXPECT_EQ(notice_log.resume_point({notice_log.id() + 1, 2}, start), 1U);
    EXPECT_EQ(notice_log.resume_point({}, start + 1s), 2U);

    loop.advance_to(start + 4s);
    while (notice_log.first() <= 2) notice_log.post({}, {.text = std::string(10000, 'x')});
    EXPECT_LT(notice_log.resume_point({notice_log.id(), 2}, start), notice_log.first());
    EXPECT_LT(notice_log.resume_point({}, start + 1s), notice_log.first());
    EXPECT_EQ(notice_log.resume_point({}, start + 5s), notice_log.end());
}

}  // namespace
}  // namespace portico::wp
