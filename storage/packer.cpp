#include "packer.hpp"

namespace portico::storage {

io::Task<> Packer::add(const Scanner& scanner, const Segment& segment) {
    const Position start = segment.summary.segment_start();
    const Position group_end = layout_.group_end(start);
    // After a crash the log may go on from an earlier head, and a pack of what lay beyond would be wrong.
    if (group_end > log_.settled()) co_return;

    if (const auto missing = scanner.missing_pack(); missing != std::exchange(last_missing_pack_, missing)) {
        builder_.reset();
        if (missing) begin_pack(*missing, segment);
    }
    if (builder_ && segment.health != Segment::Health::incomplete && !builder_->add(segment.summary)) {
        co_await write_pack(start);
        builder_.emplace(log_.geometry(), start);
        builder_->add(segment.summary);
    }
    if (segment.end < group_end) co_return;
    if (builder_) co_await write_pack(group_end);
    unpacked_ = segment.end;
}

// The pack must not overwrite the summary that shares its slot.
void Packer::begin_pack(Position start, const Segment& first) {
    const bool slot_is_unused = first.summary.segment_start() > start;
    // Only start-up writes a rebuilt summary back. Otherwise the one in the slot may be longer.
    const bool is_as_in_slot = first.health == Segment::Health::intact ||
                               (first.health == Segment::Health::rebuilt && !log_.running());
    const bool has_room = is_as_in_slot && first.summary.bytes().size() <= layout_.offset_in_slot();
    if (slot_is_unused || has_room) builder_.emplace(log_.geometry(), start);
}

io::Task<> Packer::write_pack(Position end) {
    const Position start = builder_->start();
    const std::string pack = std::move(*builder_).finish(end, log_.salt());
    builder_.reset();
    // A slot behind the tail may belong to the next lap already.
    if (start >= log_.geometry().segment_start(log_.tail()))
        co_await log_.write_slot(start, layout_.offset_in_slot(), pack);
}

io::Task<> Packer::run() {
    while (layout_.has_packs()) {
        unpacked_ = std::max(unpacked_, log_.tail());
        const Position group_end = layout_.group_end(unpacked_);
        if (group_end > log_.settled()) {
            co_await log_.progress().wait();
            continue;
        }
        Scanner scanner(log_, unpacked_, group_end);
        while (const std::optional<Segment> segment = co_await scanner.next())
            co_await add(scanner, *segment);
        if (log_.abandoned()) co_return;
        unpacked_ = scanner.position();
    }
}

}  // namespace portico::storage
