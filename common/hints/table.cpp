#include "portico/hints/table.hpp"

#include <algorithm>
#include <utility>

#include "bucket.hpp"
#include "layout.hpp"
#include "message.hpp"
#include "portico/base/error.hpp"
#include "sample.hpp"

namespace portico::hints {
namespace {

// Not writing what is there already keeps untouched pages unallocated, and lines in the cores' caches.
void store_word(std::uint64_t& word, std::uint64_t value) {
    if (load_word(word) != value) std::atomic_ref(word).store(value, std::memory_order_relaxed);
}

}  // namespace

std::string_view describe(Refusal refusal) noexcept {
    switch (refusal) {
        case Refusal::none:
            return "accepted";
        case Refusal::malformed:
            return "the hint message is malformed";
        case Refusal::unknown_version:
            return "the hint message is in an unknown version of the format";
        case Refusal::wrong_shape:
            return "its hints.scheme, hints.size or hints.bits_per_key differs from the accelerator's";
        case Refusal::out_of_sequence:
            return "a hint message was lost or repeated";
        case Refusal::no_room:
            return "the accelerator has no room for hints of its size: set hints.size, or restart the "
                   "accelerator";
    }
    return {};
}

Table::Table(const Shape& shape, Sizes sizes, Instructions instructions)
    : shape_(shape), sizes_(sizes), instructions_(instructions) {
    layouts_.reserve(max_layouts);
    layouts_.push_back(std::make_unique<Layout>(shape, Layout::bank_size, instructions));
    for (NodeIndex node = 0; node < max_nodes; ++node) {
        layouts_.front()->add_member(node);
        homes_[node] = layouts_.front().get();
    }
    usual_ = layouts_.front().get();
}

Table::~Table() = default;

// A node that is moving may be a member of two layouts, or no longer of the home that was read. Each has its
// hints.
template <typename Visit>
void Table::for_each_layout(NodeSet among, const Visit& visit) const noexcept {
    for (std::uint64_t left = among.bits() & present_.load(std::memory_order_acquire); left != 0;) {
        const NodeIndex first = NodeSet(left).first();
        const Layout& layout = *homes_[first].load(std::memory_order_acquire);
        NodeSet here = NodeSet(left) & layout.members();
        here.insert(first);
        visit(layout, here);
        left &= ~here.bits();
    }
}

// Mostly all nodes have one size.
void Table::prefetch(KeyHash key, NodeSet among) const noexcept {
    const Layout& usual = *usual_.load(std::memory_order_acquire);
    if ((among & usual.members()) == among) return usual.prefetch(key, among);
    prefetch_each(key, among);
}

NodeSet Table::lookup(KeyHash key, NodeSet among) const noexcept {
    const Layout& usual = *usual_.load(std::memory_order_acquire);
    return (among & usual.members()) == among ? usual.lookup(key, among) : lookup_each(key, among);
}

[[gnu::noinline]] void Table::prefetch_each(KeyHash key, NodeSet among) const noexcept {
    for_each_layout(among, [key](const Layout& layout, NodeSet here) { layout.prefetch(key, here); });
}

[[gnu::noinline]] NodeSet Table::lookup_each(KeyHash key, NodeSet among) const noexcept {
    std::uint64_t holders = 0;
    for_each_layout(among,
                    [&](const Layout& layout, NodeSet here) { holders |= layout.lookup(key, here).bits(); });
    return NodeSet(holders);
}

Label Table::set(NodeIndex node, KeyHash key) noexcept {
    // Acquire: every clear or move that the label covers comes before the hint, so only a later one can erase
    // it.
    const Label label = labels_[node].load(std::memory_order_acquire);
    homes_[node].load(std::memory_order_acquire)->update(node, {key});
    return label;
}

std::optional<Shape> Table::admit(const ShapeCode& code) const {
    const ShapeCode own = ShapeCode::of(shape_);
    if (code == own) return shape_;
    if (sizes_ == Sizes::fixed || code.scheme != own.scheme || code.bits_per_key != own.bits_per_key)
        return std::nullopt;
    const std::size_t size = code.words * sizeof(std::uint64_t);
    return Shape::is_valid_size(size, shape_.scheme()) ? std::optional(shape_.with_size(size)) : std::nullopt;
}

Layout* Table::layout_for(NodeIndex node, const Shape& shape) {
    if (home(node).shape() == shape) return &home(node);
    const unsigned width = std::min(std::bit_ceil(std::max(expected_nodes_, node + 1)), Layout::bank_size);
    for (const auto& layout : layouts_) {
        if (layout->shape() == shape && layout->width() >= width) return layout.get();
    }
    if (layouts_.size() == max_layouts) return nullptr;
    try {
        return layouts_.emplace_back(std::make_unique<Layout>(shape, width, instructions_)).get();
    } catch (const Error&) {
        return nullptr;
    }
}

Refusal Table::apply(NodeIndex node, std::string_view message) {
    Message decoded;
    if (const Refusal refusal = decode(message, decoded); refusal != Refusal::none) return refusal;
    const std::optional<Shape> shape = admit(decoded.shape);
    if (!shape) return Refusal::wrong_shape;

    Progress& progress = progress_[node];
    const bool is_copy = decoded.kind == MessageKind::copy_piece;
    if (is_copy && decoded.first == 0) {
        Layout* const target = layout_for(node, *shape);
        if (target == nullptr) return Refusal::no_room;
        release_if_unused(std::exchange(progress.target, target), node);
    } else if (progress.target == nullptr || progress.target->shape() != *shape ||
               decoded.from != progress.sequence || (is_copy && decoded.first != progress.copied)) {
        return Refusal::out_of_sequence;
    }
    is_copy ? apply_piece(node, decoded) : apply_batch(node, decoded);
    progress.sequence = decoded.to;
    return Refusal::none;
}

void Table::apply_batch(NodeIndex node, const Message& batch) noexcept {
    Layout& target = *progress_[node].target;
    const bool is_moving = progress_[node].has_copy && &target != &home(node);
    for (const Update& change : batch.updates) {
        target.update(node, change);
        // A bit that is clear in one shape may be another key's in the other.
        if (is_moving && change.cleared == 0) home(node).update(node, change);
    }
    // Release: see set().
    labels_[node].store(batch.to, std::memory_order_release);
}

void Table::apply_piece(NodeIndex node, const Message& piece) noexcept {
    Progress& progress = progress_[node];
    Layout& target = *progress.target;
    // Each word goes straight to its new value, so a key that stays in a filter is never missed meanwhile.
    auto listed = piece.words.begin();
    for (std::uint32_t index = piece.first; index < piece.end; ++index) {
        const bool is_listed = listed != piece.words.end() && listed->index == index;
        store_word(*target.word(node, index), is_listed ? (listed++)->value : 0);
    }
    progress.copied = piece.end;
    if (piece.end < target.shape().words()) return;

    progress.has_copy = true;
    target.add_member(node);
    Layout* const former = homes_[node].exchange(&target);
    if (former != &target) former->remove_member(node);
    present_ |= std::uint64_t{1} << node;
    usual_ = &target;
    release_if_unused(former, node);
}

// A core that is in the middle of a look-up there has one false miss.
void Table::release_if_unused(Layout* layout, NodeIndex node) noexcept {
    if (layout == nullptr) return;
    const NodeSet readable = layout->members();
    for (NodeSet left = layout->neighbours_of(node); !left.empty(); left.erase(left.first())) {
        if (readable.contains(left.first()) || progress_[left.first()].target == layout) return;
    }
    layout->release(node);
}

// Its words are only hidden, since wiping large ones would take seconds. The next copy overwrites them all.
void Table::clear(NodeIndex node) noexcept {
    present_ &= ~(std::uint64_t{1} << node);
    home(node).remove_member(node);
    labels_[node].store(0, std::memory_order_relaxed);
    Layout* const target = std::exchange(progress_[node], {}).target;
    // A node that is down is tried every second, and has nothing here after the first time.
    if (target == nullptr) return;
    release_if_unused(target, node);
    if (target != &home(node)) release_if_unused(&home(node), node);
}

bool Table::synchronised(NodeIndex node) const noexcept {
    const Progress& progress = progress_[node];
    return progress.target != nullptr && progress.copied == progress.target->shape().words();
}

const Shape& Table::shape_of(NodeIndex node) const noexcept {
    return home(node).shape();
}

double Table::fill(NodeIndex node) const noexcept {
    if (!NodeSet(present_).contains(node)) return 0;
    return sample_fill(shape_of(node),
                       [&](std::uint32_t index) { return load_word(*home(node).word(node, index)); });
}

double Table::false_hit_rate(NodeIndex node) const noexcept {
    if (!NodeSet(present_).contains(node)) return 0;
    return sample_false_hit_rate(
        shape_of(node), [&](std::uint32_t index) { return load_word(*home(node).word(node, index)); });
}

std::size_t Table::memory(unsigned nodes) const noexcept {
    std::size_t bytes = 0;
    for (const auto& layout : layouts_) {
        NodeSet left = layout->members();
        while (!left.empty() && left.first() < nodes) {
            const NodeSet neighbours = layout->neighbours_of(left.first());
            bytes += neighbours.size() * layout->shape().size();
            left = left & NodeSet(~neighbours.bits());
        }
    }
    return bytes;
}

}  // namespace portico::hints
