#include "portico/otp/object.hpp"

#include <fmt/format.h>
#include <openssl/evp.h>

#include "portico/base/text.hpp"

namespace portico::otp {

std::string to_text(const ObjectId& id) {
    return fmt::format("{:02x}", fmt::join(id, ""));
}

std::optional<ObjectId> parse_id(std::string_view text) {
    ObjectId id{};
    if (text.size() != 2 * id.size()) return std::nullopt;
    for (std::size_t i = 0; i < id.size(); ++i) {
        const auto byte = parse_unsigned(text.substr(2 * i, 2), 16);
        if (!byte) return std::nullopt;
        id[i] = static_cast<std::uint8_t>(*byte);
    }
    return id;
}

Digest::Digest() : state_(::EVP_MD_CTX_new(), ::EVP_MD_CTX_free) {
    // Looking the algorithm up takes a lock.
    static const EVP_MD* const sha256 = ::EVP_MD_fetch(nullptr, "SHA256", nullptr);
    if (!state_ || ::EVP_DigestInit_ex(state_.get(), sha256, nullptr) != 1) throw std::bad_alloc();
}

Digest& Digest::add(std::string_view bytes) {
    ::EVP_DigestUpdate(state_.get(), bytes.data(), bytes.size());
    return *this;
}

ObjectId Digest::finish() {
    ObjectId id{};
    ::EVP_DigestFinal_ex(state_.get(), id.data(), nullptr);
    return id;
}

bool Coverage::add(std::uint64_t begin, std::uint64_t end) {
    if (const Gap missing = gap(begin, end); missing.begin == missing.end) return false;
    auto run = runs_.upper_bound(begin);
    if (run != runs_.begin() && std::prev(run)->second >= begin) --run;
    // One at the very start is always taken, or nothing could ever close the gaps.
    if (runs_.size() >= max_runs && begin > 0 && (run == runs_.end() || run->first > end)) return false;
    for (; run != runs_.end() && run->first <= end; run = runs_.erase(run)) {
        begin = std::min(begin, run->first);
        end = std::max(end, run->second);
    }
    runs_.emplace(begin, end);
    return true;
}

Coverage::Gap Coverage::gap(std::uint64_t from, std::uint64_t limit) const {
    const auto next = runs_.upper_bound(from);
    if (next != runs_.begin()) from = std::max(from, std::prev(next)->second);
    return {std::min(from, limit), next == runs_.end() ? limit : std::min(next->first, limit)};
}

Assembly::Assembly(std::uint64_t size) : size_(size), bytes_(static_cast<char*>(::operator new(size))) {}

bool Assembly::add(std::uint64_t offset, std::string_view piece) {
    const std::uint64_t end = offset + piece.size();
    for (Coverage::Gap gap = coverage_.gap(offset, end); gap.begin < gap.end;
         gap = coverage_.gap(gap.end, end))
        piece.copy(bytes_.get() + gap.begin, gap.end - gap.begin, gap.begin - offset);
    if (!coverage_.add(offset, end)) return false;
    const std::uint64_t whole_up_to = first_gap().begin;
    digest_.add({bytes_.get() + hashed_, whole_up_to - hashed_});
    hashed_ = whole_up_to;
    return true;
}

Assembly::Bytes Assembly::take_if(const ObjectId& id) {
    return digest_.finish() == id ? std::move(bytes_) : nullptr;
}

}  // namespace portico::otp
