#include <gtest/gtest.h>

#include <random>

#include "tests/support/fake_time.hpp"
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
    Chain from_heap(std::size_t offset, std::size_t size) {
        return testing::counted_slice(std::string_view(heap).substr(offset, size), blocks_in_use);
    }
    bool may_sleep(SharedStreams& side) { return side.prepare_to_sleep(descriptors) == Duration::max(); }

    const std::string heap = random_text(1 << 20);
    std::size_t blocks_in_use = 0;
    Loop loop;
    SharedStreams near{loop};
    SharedStreams far{loop};
    testing::SharedPair pair{far, near, heap};
    StreamPtr& writer = pair.ends[1];
    StreamPtr& reader = pair.ends[0];
    std::vector<pollfd> descriptors;
};

TEST_F(SharedMemory, BytesAreReadWhereTheyLie) {
    writer->write(Chain("hello"));
    const Chain read = read_all();
    EXPECT_EQ(read.to_string(), "hello");
    EXPECT_EQ(read.front().data(), pair.line->memory.get() + SharedRegion::header_size + capacity);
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
    EXPECT_EQ(pair.line->wake_ups[0], 0);
    ASSERT_TRUE(may_sleep(far));
    for (const char* text : {"b", "c"}) {
        writer->write(Chain(text));
        near.flush();
    }
    EXPECT_EQ(pair.line->wake_ups[0], 1);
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
    EXPECT_EQ(pair.line->wake_ups[1], 1);
    near.flush();
    ASSERT_TRUE(may_sleep(near));
    consume();
    EXPECT_EQ(pair.line->wake_ups[1], 1);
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

TEST_F(SharedMemory, LargePiecesOfTheHeapAreLentInTheirPlaceUntilTheyAreLetGo) {
    writer->write(Chain("head"));
    writer->write(from_heap(5, 100'000));
    writer->write(from_heap(7, 50'000));
    writer->write(from_heap(0, 10));
    Chain read = read_all();
    EXPECT_TRUE(read.to_string() ==
                "head" + heap.substr(5, 100'000) + heap.substr(7, 50'000) + heap.substr(0, 10));
    read.drop(4);
    EXPECT_EQ(read.front().data(), &heap[5]);
    EXPECT_EQ(blocks_in_use, 2U);
    const std::size_t held = bytes_in_blocks();
    read.drop(100'000);
    EXPECT_EQ(held - bytes_in_blocks(), 100'000U);
    turn();
    EXPECT_EQ(blocks_in_use, 1U);
}

TEST_F(SharedMemory, WithAllLoansOutTheRestIsCopied) {
    for (std::size_t i = 0; i < 300; ++i) writer->write(from_heap(i, 40'000));
    Chain read = read_all();
    EXPECT_EQ(blocks_in_use, 256U);
    for (std::size_t i = 0; i < 300; ++i)
        ASSERT_TRUE(read.take(40'000).to_string() == heap.substr(i, 40'000));
}

TEST_F(SharedMemory, ALoanOutlastsTheStreamButNotTheReadersMapping) {
    writer->write(from_heap(0, 100'000));
    Chain read = read_all();
    // This one is never read, so never given back.
    writer->write(from_heap(0, 100'000));
    near.flush();
    reader->abort();
    pair.ends = {};
    const auto wait = [&] {
        turn();
        testing::run_for(loop, 1s);
        turn();
    };
    wait();
    EXPECT_EQ(blocks_in_use, 2U);
    read.clear();
    wait();
    EXPECT_EQ(blocks_in_use, 0U);
    EXPECT_EQ(near.size(), 0U);
}

}  // namespace
}  // namespace portico::io
