// Both ends of a shared-memory stream in one thread, with no kernel between them.
#pragma once

#include <sys/mman.h>

#include "portico/io/shared_memory.hpp"

namespace portico::testing {

// Stands for bytes in a heap, and counts how many such blocks are in use.
inline io::Chain counted_slice(std::string_view bytes, std::size_t& in_use) {
    struct Counting : io::Block {
        std::size_t& count;
    };
    const auto release = [](io::Block* block) noexcept {
        const std::unique_ptr<Counting> counting(static_cast<Counting*>(block));
        --counting->count;
    };
    io::Chain chain;
    chain.append(io::Slice{new Counting{{release}, ++in_use}, bytes});
    return chain;
}

struct SharedPair {
    // What the two ends have in common.
    struct Line {
        std::shared_ptr<char> memory{
            static_cast<char*>(::mmap(nullptr, io::SharedRegion::size, PROT_READ | PROT_WRITE,
                                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
            [](char* mapped) { ::munmap(mapped, io::SharedRegion::size); }};
        // Set it to have a process die.
        bool is_broken = false;
        std::array<int, 2> wake_ups{};
    };

    class End final : public io::SharedPeer {
      public:
        End(std::shared_ptr<Line> line, io::SharedRegion region)
            : line_(std::move(line)), region_(std::move(region)) {}
        ~End() override { line_->is_broken = true; }

        const io::SharedRegion* region() const override { return &region_; }
        bool is_gone() const override { return line_->is_broken; }
        void wake() override { ++line_->wake_ups[1 - region_.side]; }

      private:
        std::shared_ptr<Line> line_;
        io::SharedRegion region_;
    };

    // The accepting end lends what lies in `heap`.
    SharedPair(io::SharedStreams& dialling, io::SharedStreams& accepting, std::string_view heap) {
        const auto mapping = std::make_shared<int>();
        const io::SharedRegion borrower{
            .memory = line->memory, .side = 0, .peer_heap = heap, .peer_heap_owner = mapping};
        const io::SharedRegion lender{
            .memory = line->memory,
            .side = 1,
            .own_heap = heap,
            .is_own_heap_mapped = [mapped = std::weak_ptr(mapping)] { return !mapped.expired(); }};
        ends = {dialling.open(std::make_unique<End>(line, borrower), {}),
                accepting.open(std::make_unique<End>(line, lender), {})};
    }

    std::shared_ptr<Line> line = std::make_shared<Line>();
    std::array<io::StreamPtr, 2> ends;
};

}  // namespace portico::testing
