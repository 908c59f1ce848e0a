// Both ends of a shared-memory stream in one thread, with no kernel between them.
#pragma once

#include <sys/mman.h>

#include "portico/io/shared_memory.hpp"

namespace portico::testing {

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
        End(std::shared_ptr<Line> line, std::size_t side) : line_(std::move(line)), region_{line_->memory, side} {}
        ~End() override { line_->is_broken = true; }

        const io::SharedRegion* region() const override { return &region_; }
        bool is_gone() const override { return line_->is_broken; }
        void wake() override { ++line_->wake_ups[1 - region_.side]; }

      private:
        std::shared_ptr<Line> line_;
        io::SharedRegion region_;
    };

    SharedPair(io::SharedStreams& dialling, io::SharedStreams& accepting)
        : ends{dialling.open(std::make_unique<End>(line, 0), {}), accepting.open(std::make_unique<End>(line, 1), {})} {}

    std::shared_ptr<Line> line = std::make_shared<Line>();
    std::array<io::StreamPtr, 2> ends;
};

}  // namespace portico::testing
