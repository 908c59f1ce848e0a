#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dataplane/tcp/network.hpp"
#include "dataplane/tcp/secrets.hpp"

namespace portico::tcp {

// Whatever takes the segments of one pair of endpoints: a connection, or what is left of one.
class Flow {
  public:
    explicit Flow(const FlowKey& key) noexcept : key_(key) {}
    const FlowKey& key() const noexcept { return key_; }

    virtual void receive(const Segment& segment) = 0;
    virtual void on_path_error(const PathError& /*error*/) {}
    // Leaves the table if a new outgoing connection may safely have the key. Returns whether it did.
    virtual bool yield_key() { return false; }
    // Leaves the table because the stack is stopping.
    virtual void shut_down() = 0;

  protected:
    virtual ~Flow() = default;

  private:
    FlowKey key_;
};

// Open addressing with a secret hash. A look-up touches one cache line and then the flow itself. The table
// grows with use, which rte_hash cannot, and its users bound the number of flows.
class FlowTable {
  public:
    explicit FlowTable(const SecretKey& key);

    Flow* find(const FlowKey& key) const noexcept;
    // Its key must be absent.
    void insert(Flow& flow);
    void erase(Flow& flow) noexcept;

    std::size_t size() const noexcept { return size_; }
    std::vector<Flow*> all() const;

  private:
    struct Slot {
        std::uint64_t hash = 0;
        Flow* flow = nullptr;
    };

    std::uint64_t hash_of(const FlowKey& key) const noexcept;
    std::size_t wrap(std::uint64_t index) const noexcept { return index & (slots_.size() - 1); }
    void place(const Slot& slot) noexcept;

    std::array<std::uint64_t, 6> salts_{};
    std::vector<Slot> slots_;
    std::size_t size_ = 0;
};

}  // namespace portico::tcp
