#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dataplane/tcp/network.hpp"
#include "dataplane/tcp/secrets.hpp"
#include "portico/base/pointer_table.hpp"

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

// Flows by a secret hash of their keys.
class FlowTable {
  public:
    explicit FlowTable(const SecretKey& key);

    Flow* find(const FlowKey& key) const noexcept {
        return table_.find(hash_of(key), [&](const Flow& flow) { return flow.key() == key; });
    }
    // Its key must be absent.
    void insert(Flow& flow) { table_.insert(hash_of(flow.key()), flow); }
    void erase(Flow& flow) noexcept { table_.erase(hash_of(flow.key()), flow); }

    static constexpr std::size_t max_prefetched = 64;
    // Starts loading the first `size` bytes of each flow, so that the waits for memory overlap.
    void prefetch_flows(std::span<const FlowKey> keys, std::size_t size) const noexcept;

    std::size_t size() const noexcept { return table_.size(); }
    std::vector<Flow*> all() const { return table_.at_home_in(0, table_.slot_count()); }

  private:
    std::uint64_t hash_of(const FlowKey& key) const noexcept;

    std::array<std::uint64_t, 6> salts_{};
    PointerTable<Flow> table_;
};

}  // namespace portico::tcp
