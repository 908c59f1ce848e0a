#include <gtest/gtest.h>

#include <random>

#include "tests/support/shared_pair.hpp"

namespace portico::io {
namespace {

class SharedMemory : public ::testing::Test {
  protected:
    static constexpr std::size_t capacity = SharedRegion::chunks * SharedRegion::chunk_size;

    static std::string random_text(std::size_t size) {
        std::mt19937 random(1);
        std::string text(size, '\0');
        for (std::size_t i = 0; i < size; i += 61) text[i] = static_cast<char>(random());
        return text;
    }
    void turn() {
        for (SharedStreams* side : {&near, &far}) {
            side->poll();
            side->flush();
        }
    }
    // Keeps all that arrives, and so the chunks that it lies in.
    Chain read_all() {
        Chain all;
        for (int idle = 0; idle < 3; ++idle) {
            turn();
            if (!reader->input().empty()) idle = 0;
            all.append(std::move(reader->input()));
            reader->input_consumed();
        }
        return all;
    }
    bool may_sleep(SharedStreams& side) { return side.prepare_to_sleep(descriptors) == Duration::max(); }

    Loop loop;
    SharedStreams near{loop};
    SharedStreams far{loop};
    testing::SharedPair pair{near, far};
    StreamPtr& writer = pair.ends[0];
    StreamPtr& reader = pair.ends[1];
    std::vector<pollfd> descriptors;
};

TEST_F(SharedMemory, BytesAreReadWhereTheyLie) {
    writer->write(Chain("hello"));
    const Chain read = read_all();
    EXPECT_EQ(read.to_string(), "hello");
    EXPECT_EQ(read.front().data(), pair.line->memory.get() + SharedRegion::header_size);
}

TEST_F(SharedMemory, AReaderThatKeepsEverythingDoesNotStopTheStream) {
    const std::string text = random_text(3 * capacity + 17);
    writer->write(Chain(text));
    EXPECT_TRUE(read_all().to_string() == text);
}

TEST_F(SharedMemory, AReaderThatDoesNotReadStopsTheWriter) {
    const Chain piece(random_text(1 << 16));
    std::size_t written = 0;
    for (; writer->write_space() > 0 && written < 2 * capacity; turn()) {
        writer->write(piece.share());
        written += piece.size();
    }
    EXPECT_LE(written, capacity + (1 << 20) + piece.size());
    EXPECT_EQ(read_all().size(), written);
    EXPECT_GT(writer->write_space(), 0U);
}

TEST_F(SharedMemory, OnlyASleeperIsWokenAndOnlyOnce) {
    writer->write(Chain("a"));
    read_all();
    EXPECT_EQ(pair.line->wake_ups[1], 0);
    ASSERT_TRUE(may_sleep(far));
    for (const char* text : {"b", "c"}) {
        writer->write(Chain(text));
        near.flush();
    }
    EXPECT_EQ(pair.line->wake_ups[1], 1);
    EXPECT_FALSE(may_sleep(far));
}

TEST_F(SharedMemory, AWriterIsWokenForRoomOnlyIfItNeedsSome) {
    writer->write(Chain(random_text(capacity + 1)));
    turn();
    ASSERT_TRUE(may_sleep(near));
    const auto consume = [&] {
        reader->input().clear();
        reader->input_consumed();
        far.flush();
    };
    consume();
    EXPECT_EQ(pair.line->wake_ups[0], 1);
    near.flush();
    ASSERT_TRUE(may_sleep(near));
    consume();
    EXPECT_EQ(pair.line->wake_ups[0], 1);
}

TEST_F(SharedMemory, AStreamThatIsLetGoDeliversItsBacklogAndEnds) {
    writer->write(Chain(random_text(2 * capacity)));
    writer.reset();
    EXPECT_EQ(read_all().size(), 2 * capacity);
    EXPECT_TRUE(reader->input_ended());
    EXPECT_FALSE(reader->failed());
    EXPECT_EQ(near.size(), 0U);
}

TEST_F(SharedMemory, ADeathIsAResetAfterWhatWasWrittenWhichStaysReadable) {
    writer->write(Chain("last words"));
    turn();
    writer->abort();
    const Chain read = read_all();
    EXPECT_EQ(reader->error(), StreamError::reset);
    EXPECT_FALSE(reader->input_ended());
    pair.ends = {};
    pair.line = nullptr;
    turn();
    EXPECT_EQ(read.to_string(), "last words");
}

}  // namespace
}  // namespace portico::io
