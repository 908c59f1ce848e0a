#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/tcp/segment.hpp"
#include "portico/base/list.hpp"
#include "portico/base/pool.hpp"

namespace portico::tcp {

// Bytes that arrived beyond a gap. It exists only while there are some.
class Reassembly : public Pooled, Pinned {
  public:
    static constexpr std::size_t max_runs = 256;
    // Memory is counted in bytes, and a small piece as this many.
    static constexpr std::size_t least_piece_cost = 512;
    static constexpr std::size_t max_cost_per_core = std::size_t{64} << 20;

    explicit Reassembly(std::size_t& core_cost) noexcept : core_cost_(core_cost) {}
    ~Reassembly() { core_cost_ -= cost_; }

    struct Outcome {
        bool stored = true;
        // The first part that was here already; empty if none.
        Range duplicate;
    };
    Outcome insert(Seq seq, Borrowed payload, std::size_t max_cost);
    // Moves the bytes that follow on from `next` to `input`, and returns the position after them.
    Seq deliver(Seq next, io::Chain& input);

    bool empty() const noexcept { return runs_.empty(); }
    bool reaches_beyond(Seq seq) const noexcept { return !empty() && runs_.back().range.end > seq; }
    // Adds the runs that changed last, latest first (RFC 2018, 4), up to a total of `max_blocks`.
    void describe(Header& header, std::size_t max_blocks) const noexcept;

  private:
    struct Run {
        Range range;
        io::Chain bytes;
        std::size_t cost = 0;
        std::uint64_t touched = 0;
    };

    // In order, with a gap between any two.
    PoolVector<Run> runs_;
    std::size_t& core_cost_;
    std::size_t cost_ = 0;
    std::uint64_t insertions_ = 0;
};

}  // namespace portico::tcp
