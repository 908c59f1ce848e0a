// One node and three accelerators, whose pushes and updates cross in every order.
#include <deque>
#include <random>
#include <set>

#include "deliver.hpp"

namespace portico::hints {
namespace {

struct Tally {
    int false_misses = 0;
    int stray_hints = 0;
};

class Crossings {
  public:
    Crossings(const Shape& shape, unsigned seed, bool labelled)
        : random_(seed), labelled_(labelled), node_(shape, seed % 2 == 0 ? 12 : 1000) {
        peers_.emplace_back(shape, node_, Subscriber(1), Abilities{});
        peers_.emplace_back(shape, node_, Subscriber(2), Abilities{Sizes::fixed, true});
        peers_.emplace_back(shape, node_, Subscriber(3), Abilities{Sizes::any, true});
    }

    void run(Tally& tally, bool grows) {
        for (int step = 0; step < 400; ++step) {
            if (grows && step % 150 == 100) grow();
            act(peers_[random_() % peers_.size()]);
        }
        for (Peer& peer : peers_) {
            while (!peer.pushes.empty()) take_push(peer);
        }
        for (Peer& peer : peers_) {
            Table exact(node_.base_shape(), peer.table.sizes());
            Feed fresh(node_, Subscriber::none, {peer.table.sizes()});
            deliver(fresh, exact);
            while (!peer.updates.empty()) take_update(peer);
            deliver(peer.feed, peer.table);
            for (unsigned number = 0; number < key_count; ++number) {
                const bool hinted = !peer.table.lookup(numbered_key(number), NodeSet(1)).empty();
                tally.false_misses += held_.contains(number) && !hinted;
                tally.stray_hints += hinted && exact.lookup(numbered_key(number), NodeSet(1)).empty();
            }
        }
    }

  private:
    static constexpr unsigned key_count = 24;

    struct Peer {
        Peer(const Shape& shape, Publisher& node, Subscriber name, Abilities abilities)
            : subscriber(name), table(shape, abilities.sizes), feed(node, name, abilities) {}

        Subscriber subscriber;
        Table table;
        Feed feed;
        std::deque<std::string> updates;
        // On several connections, so in any order.
        std::vector<std::pair<unsigned, Label>> pushes;
    };

    void grow() {
        const Shape& shape = node_.holdings().shape();
        node_.begin_rebuild(shape.with_size(2 * shape.size()));
        for (const unsigned number : held_) node_.recount(numbered_key(number));
        node_.finish_rebuild();
    }

    void take_push(Peer& peer) {
        std::swap(peer.pushes[random_() % peer.pushes.size()], peer.pushes.back());
        const auto [number, label] = peer.pushes.back();
        peer.pushes.pop_back();
        if (random_() % 8 == 0) {
            if (held_.erase(number) != 0) node_.remove(numbered_key(number));
            node_.retract(numbered_key(number));
        } else if (held_.insert(number).second) {
            node_.add(numbered_key(number), {peer.subscriber, labelled_ ? label : node_.sequence()});
        }
    }

    static void take_update(Peer& peer) {
        ASSERT_EQ(peer.table.apply(0, peer.updates.front()), Refusal::none);
        peer.updates.pop_front();
    }

    void act(Peer& peer) {
        const auto number = static_cast<unsigned>(random_() % key_count);
        const auto action = random_() % 5;
        if (action == 0) peer.pushes.emplace_back(number, peer.table.set(0, numbered_key(number)));
        if (action == 1 && !peer.pushes.empty()) take_push(peer);
        if (action == 2 && held_.erase(number) != 0) node_.remove(numbered_key(number));
        if (std::string message; action == 3 && peer.feed.next(message)) peer.updates.push_back(message);
        if (action == 4 && !peer.updates.empty()) take_update(peer);
    }

    std::mt19937 random_;
    bool labelled_;
    Publisher node_;
    std::set<unsigned> held_;
    std::deque<Peer> peers_;
};

Tally cross(const Shape& shape, bool labelled, bool grows = false) {
    Tally tally;
    for (unsigned seed = 0; seed < 150; ++seed) Crossings(shape, seed, labelled).run(tally, grows);
    return tally;
}

TEST(Labels, LeaveNoFalseMissAtRest) {
    for (const Shape& shape : {Shape(32), Shape(256, Scheme::directory)}) {
        const Tally tally = cross(shape, true);
        EXPECT_EQ(tally.false_misses, 0);
        EXPECT_EQ(tally.stray_hints, 0);
        EXPECT_GT(cross(shape, false).false_misses, 0) << "the orders must include those that need labels";
    }
}

TEST(Labels, LeaveNoFalseMissWhenTheHintsGrow) {
    // The last is copied in several pieces.
    for (const Shape& shape : {Shape(32), Shape(256, Scheme::directory), Shape(40'000)}) {
        const Tally tally = cross(shape, true, true);
        EXPECT_EQ(tally.false_misses, 0);
        EXPECT_EQ(tally.stray_hints, 0);
    }
}

}  // namespace
}  // namespace portico::hints
