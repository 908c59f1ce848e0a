#include "tools/plan/size_curve.hpp"

#include <bit>

#include "tools/plan/record_costs.hpp"

namespace portico::plan {

void SizeCurve::add(const std::vector<Request>& batch) {
    for (const Request& request : batch) {
        if (request.kind != Request::Kind::whole && request.kind != Request::Kind::range) continue;
        const bool has_head = is_sliced(request, slice_size_);
        if (follows(request.url.value)) {
            note_use(last_uses_[request.url.value],
                     room_in_store(request.key_size, has_head ? 0 : request.bytes),
                     has_head ? Caught{} : Caught{1, static_cast<double>(request.bytes)});
        }
        if (has_head)
            for_each_piece(request, slice_size_, [&](const Piece& piece) { note_piece(request, piece); });
    }
}

void SizeCurve::note_piece(const Request& request, const Piece& piece) {
    const hints::KeyHash key = slice_key(request.url, 0, piece.index);
    if (!follows(key.value)) return;
    Use& use = last_uses_[key.value];
    const std::uint64_t missing = use.runs.missing(piece.wanted);
    std::uint64_t size = use.size;
    if (use.runs.add(piece.wanted)) {
        outdated_room_ += static_cast<double>(scale_ * use.size);
        const bool is_whole = use.runs.missing({0, piece.size}) == 0;
        // A short last slice then serves any request, as in the cluster's model.
        if (is_whole) use.runs.add({0, slice_size_});
        size = room_in_store(request.key_size, is_whole ? piece.size : use.runs.stored_size());
    }
    const std::uint64_t served = missing != 0 && request.has_query ? 0 : piece.wanted.size() - missing;
    note_use(use, size, {missing == 0 ? 1.0 : 0.0, static_cast<double>(served)});
}

void SizeCurve::note_use(Use& use, std::uint64_t size, Caught gain) {
    if (use.size != 0) {
        Caught& caught = caught_[std::bit_width((total_ - sum_before(use.slot)) * scale_ - 1)];
        caught.hits += static_cast<double>(scale_) * gain.hits;
        caught.bytes += static_cast<double>(scale_) * gain.bytes;
        change(use.slot, -use.size);
    }
    use.slot = next_slot_++;
    use.size = size;
    change(use.slot, size);
    if (last_uses_.size() > max_records) scale_ *= 2;
    if (last_uses_.size() > max_records || next_slot_ == slots) renumber();
}

void SizeCurve::renumber() {
    std::erase_if(last_uses_, [this](const auto& each) { return !follows(each.first); });
    std::vector<Use*> by_slot(slots);
    for (auto& [key, use] : last_uses_) by_slot[use.slot] = &use;
    std::ranges::fill(sums_, 0);
    next_slot_ = total_ = 0;
    for (Use* const use : by_slot) {
        if (use == nullptr) continue;
        use->slot = next_slot_++;
        change(use->slot, use->size);
    }
}

void SizeCurve::change(std::size_t slot, std::uint64_t difference) {
    total_ += difference;
    for (; slot < slots; slot |= slot + 1) sums_[slot] += difference;
}

std::uint64_t SizeCurve::sum_before(std::size_t slot) const {
    std::uint64_t sum = 0;
    for (; slot > 0; slot &= slot - 1) sum += sums_[slot - 1];
    return sum;
}

std::vector<SizeCurve::Point> SizeCurve::points() const {
    std::array<Caught, 65> within = caught_;
    for (std::size_t i = 1; i < within.size(); ++i)
        within[i] = {within[i].hits + within[i - 1].hits, within[i].bytes + within[i - 1].bytes};
    const auto share = [](double part, double whole) { return whole > 0 ? part / whole : 1; };
    std::vector<Point> result;
    // Bytes may be caught without a hit, when a request finds only some of them.
    const auto catches_all = [](const Point& point) { return point.hits >= 1 && point.bytes >= 1; };
    for (unsigned power = 20; power < 64 && (result.empty() || !catches_all(result.back())); ++power) {
        result.push_back({std::uint64_t{1} << power, share(within[power].hits, within.back().hits),
                          share(within[power].bytes, within.back().bytes)});
    }
    return result;
}

double SizeCurve::records() const noexcept {
    return static_cast<double>(last_uses_.size() * scale_);
}

double SizeCurve::room() const noexcept {
    return static_cast<double>(total_ * scale_);
}

}  // namespace portico::plan
