// The fills of one engine: it starts them, and finds those that a request can read from.
#pragma once

#include "portico/proxy/sequential_reads.hpp"
#include "proxy/fill/fill.hpp"

namespace portico::proxy {

class FillTable : Pinned {
  public:
    FillTable(io::Loop& loop, const FillDependencies& dependencies) : deps_(dependencies), fibers_(loop) {}

    // For a response that has begun.
    FillLease start(RequestRef request, Fill::Plan plan, UpstreamRequestPtr upstream);
    // Asks the origin for bytes of a stored object.
    FillLease ask_for(RequestRef request, Fill::Plan plan);
    // The fill that is bringing a new object for this key.
    FillLease offering(Key url, Key key);
    // A fill that has the byte, or will soon.
    FillLease covering(Key url, const Record& head, std::uint64_t offset);

    SequentialReads& sequential_reads() noexcept { return sequential_reads_; }
    // Those that are still receiving.
    std::size_t size() const noexcept { return fibers_.size(); }

  private:
    Ref<Fill> add(RequestRef request, Fill::Plan plan);

    FillDependencies deps_;
    InFlightTable<Fill> fills_;
    SequentialReads sequential_reads_;
    io::FiberGroup fibers_;
};

}  // namespace portico::proxy
