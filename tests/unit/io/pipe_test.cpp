#include "portico/io/pipe.hpp"

#include <gtest/gtest.h>

#include <thread>

#include "portico/http/receive.hpp"
#include "portico/io/tunnel.hpp"

namespace portico::io {
namespace {

// Runs a second thread that is attached to `far`.
class TwoThreads : public ::testing::Test {
  protected:
    void SetUp() override {
        driver.add(near);
        thread_ = std::thread([this] {
            Driver other;
            other.add(far);
            const Executor::Attachment attachment(far, other.loop());
            far_driver_ = &other;
            other.run();
        });
    }
    void TearDown() override {
        near.send(far, [this] { far_driver_->stop(); });
        near.flush();
        thread_.join();
    }
    void run(Task<> task) {
        Fiber fiber(driver.loop());
        fiber.start(std::move(task));
        while (fiber.running()) driver.turn();
    }

    Executor near;
    Executor far;
    Driver driver;
    Executor::Attachment near_attachment{near, driver.loop()};

  private:
    Driver* far_driver_ = nullptr;
    std::thread thread_;
};

Task<> echo(StreamPtr stream) {
    stream->set_waker(&Fiber::current());
    Conduit back(*stream, *stream);
    for (back.move(); !back.drained(); back.move()) co_await wait();
}

Task<> send_and_compare(StreamPtr stream, std::string text) {
    stream->write(Chain(text));
    stream->end_output();
    const std::optional<Chain> answer = co_await http::receive_bytes(*stream, text.size(), 60s);
    EXPECT_TRUE(answer && answer->to_string() == text);
    while (!stream->finished_reading()) co_await wait();
    EXPECT_TRUE(stream->input_ended());
}

TEST_F(TwoThreads, APipeCarriesManyWindowsBothWaysAndThenEnds) {
    std::string text;
    for (int i = 0; text.size() < 3'000'000; ++i) text += std::to_string(i);
    run(send_and_compare(
        open_pipe(near, far, {}, {}, [this](StreamPtr end) { far.spawn(echo(std::move(end))); }), text));
}

Task<int> value_of(const int& counter) {
    co_return counter;
}

Task<> expect_count(Executor& near, Executor& far, const int& counter, int expected) {
    auto asking = near.ask<int>(far, [&counter] { return value_of(counter); });
    const int count = co_await asking;
    EXPECT_EQ(count, expected);
}

TEST_F(TwoThreads, JobsKeepTheirOrderBeyondTheMailboxsCapacity) {
    constexpr int jobs = 4 * Mailbox::capacity;
    int in_order = 0;
    for (int i = 0; i < jobs; ++i)
        near.send(far, [&in_order, i] { in_order += static_cast<int>(in_order == i); });
    run(expect_count(near, far, in_order, jobs));
}

}  // namespace
}  // namespace portico::io
