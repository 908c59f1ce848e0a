#include "tools/plan/size_curve.hpp"

#include <bit>

#include "tools/plan/pieces.hpp"
#include "tools/plan/record_costs.hpp"

namespace portico::plan {

void SizeCurve::add(const std::vector<Request>& batch) {
    for (const Request& request : batch) {
        if (request.kind != Request::Kind::whole && request.kind != Request::Kind::range) continue;
        const auto note = [&](const Piece& piece) {
            if (follows(piece.key.value))
                note_use(piece.key, room_in_store(request.key_size, piece.size), piece.wanted);
        };
        if (is_sliced(request, slice_size_)) {
            for_each_piece(request, slice_size_, 0, note);
        } else {
            note({request.url, request.bytes, request.bytes});
        }
    }
}

void SizeCurve::note_use(hints::KeyHash key, std::uint64_t size, std::uint64_t wanted) {
    const auto [place, is_new] = last_uses_.try_emplace(key.value);
    Use& use = place->second;
    if (!is_new) {
        Caught& caught = caught_[std::bit_width((total_ - sum_before(use.slot)) * scale_ - 1)];
        caught.hits += static_cast<double>(scale_);
        caught.bytes += static_cast<double>(scale_ * wanted);
        change(use.slot, -use.size);
    }
    use = {next_slot_++, size};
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
    for (unsigned power = 20; power < 64 && (result.empty() || result.back().hits < 1); ++power) {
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
