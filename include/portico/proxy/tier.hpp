// Where records go beyond RAM: the nodes, for an accelerator; the disk, for a node that works alone.
// A tier may lose any record, and every task ends in bounded time. Keys outlive the tasks.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "portico/io/address.hpp"
#include "portico/io/task.hpp"
#include "portico/proxy/record.hpp"

namespace portico::proxy {

// Where a hit came from.
enum class Source : std::uint8_t { ram, splice, disk };

// Hints may miss a record for a moment, so a removal that must hold goes everywhere.
enum class Reach : std::uint8_t { where_hinted, everywhere };

// What one place in a tier says of a key.
struct Presence {
    // Unset for the program's own store.
    std::optional<io::Endpoint> node;
    bool hinted = false;
    bool present = false;
};

class Tier {
  public:
    virtual ~Tier() = default;

    virtual Source source() const = 0;
    // The room that one object can count on; 0 while nothing can be stored.
    virtual std::uint64_t capacity() const = 0;

    // may_hold() is likely to follow.
    virtual void prefetch(hints::KeyHash /*hash*/) const {}
    virtual bool may_hold(Key key) const = 0;
    // For a record that was just loaded: the tier is about to lose it, and could keep it elsewhere.
    virtual bool wants_stored_again(Key /*key*/) const { return false; }
    // Clients may not ask for such a destination.
    virtual bool lives_at(const io::Endpoint& /*endpoint*/) const { return false; }
    virtual io::Task<std::optional<Encoded>> load(Key key) = 0;

    // Asks every place, whatever the hints say.
    virtual io::Task<std::vector<Presence>> locate(Key key) = 0;

    // Whatever the result, the key's earlier record is not loaded again.
    virtual io::Task<bool> store(Key key, Encoded record) = 0;
    // Replaces the meta alone. False unless the tier holds the body that it describes.
    virtual io::Task<bool> refresh(Key key, io::Chain meta) = 0;
    virtual io::Task<> remove(Key key, Reach reach) = 0;
};

}  // namespace portico::proxy
