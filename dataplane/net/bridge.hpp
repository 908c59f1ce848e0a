// Two links as one. Like a switch, it learns on which side each host is.
#pragma once

#include <vector>

#include "dataplane/net/link.hpp"

namespace portico::net {

class Bridge final : public Link {
  public:
    // A host whose place is taken by another counts as unknown.
    static constexpr std::size_t capacity = 16384;

    Bridge(Link& first, Link& second) : sides_{&first, &second} {}

    Mac mac() const override { return sides_[0]->mac(); }
    // To both sides, unless the destination's is known.
    bool transmit(const OutgoingFrame& frame) override;

    void learn(std::size_t side, const Mac& host) noexcept;
    // To the other side, as a wire would. False if it has no room.
    bool pass_on(std::size_t side, std::string_view frame) { return sides_[1 - side]->transmit({frame}); }

  private:
    struct Place {
        Mac host{};
        std::uint8_t side = unknown;
    };
    static constexpr std::uint8_t unknown = 2;

    static std::size_t slot_of(const Mac& host) noexcept;

    std::array<Link*, 2> sides_;
    std::vector<Place> places_{capacity};
};

}  // namespace portico::net
