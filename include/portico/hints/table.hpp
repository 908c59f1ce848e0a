// An accelerator's copy of every node's hints. Cores read it and set hints in it without locks, while the
// control thread applies the nodes' messages.
//
// Nodes whose hints have the same size share a Layout. When a node's hints grow, the cores go on reading the
// old ones until the new copy is whole.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "portico/base/list.hpp"
#include "portico/hints/node_set.hpp"
#include "portico/hints/shape.hpp"

namespace portico::hints {

enum class Refusal : std::uint8_t { none, malformed, unknown_version, wrong_shape, out_of_sequence, no_room };

std::string_view describe(Refusal refusal) noexcept;

class Layout;
struct Message;
struct ShapeCode;

class Table : Pinned {
  public:
    enum class Instructions : std::uint8_t { best, portable };

    // Different sizes over the table's life. Hints that size themselves need at most 33.
    static constexpr std::size_t max_layouts = 64;

    // Throws Error.
    explicit Table(const Shape& shape, Sizes sizes = Sizes::fixed,
                   Instructions instructions = Instructions::best);
    ~Table();

    // From any thread.
    void prefetch(KeyHash key, NodeSet among) const noexcept;
    NodeSet lookup(KeyHash key, NodeSet among) const noexcept;
    // For a record that is being pushed, with the label that this gives.
    Label set(NodeIndex node, KeyHash key) noexcept;
    Sizes sizes() const noexcept { return sizes_; }

    // The rest is for one thread only.

    // With fewer than 8, filters of further sizes are laid out without room for the others.
    void expect_nodes(unsigned count) noexcept { expected_nodes_ = count; }
    // Takes the next message of the node's Feed. A refused one changes nothing; recover with a new Feed.
    [[nodiscard]] Refusal apply(NodeIndex node, std::string_view message);
    // Forgets all that the node holds. Its next message must begin a full copy.
    void clear(NodeIndex node) noexcept;
    // Whether any full copy has arrived since then, and whether the latest has.
    bool has_copy(NodeIndex node) const noexcept { return progress_[node].has_copy; }
    bool synchronised(NodeIndex node) const noexcept;

    const Shape& shape_of(NodeIndex node) const noexcept;
    // The share of the node's bits, or a directory's slots, that are set. From a sample of a large table.
    double fill(NodeIndex node) const noexcept;
    // The share of absent keys for which the node is named. From a sample too.
    double false_hit_rate(NodeIndex node) const noexcept;
    // What the first so many nodes take once they have filled it.
    std::size_t memory(unsigned nodes) const noexcept;

  private:
    struct Progress {
        // Where the node's messages go. Null before the first.
        Layout* target = nullptr;
        std::uint32_t copied = 0;
        Label sequence = 0;
        bool has_copy = false;
    };

    template <typename Visit>
    void for_each_layout(NodeSet among, const Visit& visit) const noexcept;
    void prefetch_each(KeyHash key, NodeSet among) const noexcept;
    NodeSet lookup_each(KeyHash key, NodeSet among) const noexcept;
    Layout& home(NodeIndex node) const noexcept { return *homes_[node].load(std::memory_order_relaxed); }
    std::optional<Shape> admit(const ShapeCode& code) const;
    // Null if there is no room for another.
    Layout* layout_for(NodeIndex node, const Shape& shape);
    void apply_batch(NodeIndex node, const Message& batch) noexcept;
    void apply_piece(NodeIndex node, const Message& piece) noexcept;
    void release_if_unused(Layout* layout, NodeIndex node) noexcept;

    Shape shape_;
    Sizes sizes_;
    Instructions instructions_;
    // Where the latest copy went.
    std::atomic<Layout*> usual_{nullptr};
    // The nodes that have not been cleared since their last copy.
    std::atomic<std::uint64_t> present_{~std::uint64_t{0}};
    // Where the cores find each node's hints.
    std::array<std::atomic<Layout*>, max_nodes> homes_{};
    std::vector<std::unique_ptr<Layout>> layouts_;
    unsigned expected_nodes_ = max_nodes;
    std::array<Progress, max_nodes> progress_{};
    // What has been applied in whole batches.
    std::array<std::atomic<Label>, max_nodes> labels_{};
};

}  // namespace portico::hints
