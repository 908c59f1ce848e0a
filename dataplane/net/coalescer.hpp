// Generic receive offload: consecutive segments of one connection, within one burst of frames, reach TCP as
// one. It is then looked up, checked and acknowledged once.
#pragma once

#include <boost/container/static_vector.hpp>
#include <optional>

#include "dataplane/tcp/stack.hpp"

namespace portico::net {

class Coalescer {
  public:
    explicit Coalescer(tcp::Stack& tcp) noexcept : tcp_(tcp) {}

    // Its bytes must stay valid until flush().
    void add(const tcp::Segment& segment) {
        if (held_ && continues(segment)) return join(segment);
        flush();
        if (may_be_continued(segment)) {
            held_ = segment;
        } else {
            tcp_.receive(segment);
        }
    }
    void flush() {
        if (held_) deliver_held();
    }

    // Segments that were joined to an earlier one.
    std::uint64_t joined() const noexcept { return joined_; }

  private:
    static constexpr std::size_t max_pieces = 63;

    static bool may_be_continued(const tcp::Segment& segment) noexcept {
        return segment.header.flags == tcp::flag::ack && segment.size() > 0 && segment.more.empty() &&
               segment.header.sack_count == 0;
    }
    bool continues(const tcp::Segment& segment) const noexcept;
    void join(const tcp::Segment& segment);
    void deliver_held();

    tcp::Stack& tcp_;
    std::optional<tcp::Segment> held_;
    boost::container::static_vector<tcp::Borrowed, max_pieces> pieces_;
    std::uint64_t joined_ = 0;
};

}  // namespace portico::net
