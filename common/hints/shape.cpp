#include "portico/hints/shape.hpp"

#include "portico/base/error.hpp"

namespace portico::hints {
namespace {

std::size_t unit_of(Scheme scheme) {
    return scheme == Scheme::bloom ? 8 : 8 * Shape::bucket_words;
}

}  // namespace

bool Shape::is_valid_size(std::size_t size, Scheme scheme) noexcept {
    return size != 0 && size % unit_of(scheme) == 0 && size <= max_size;
}

Shape::Shape(std::size_t size, Scheme scheme, unsigned bits_per_key)
    : scheme_(scheme),
      words_(static_cast<std::uint32_t>(size / 8)),
      bits_per_key_(scheme == Scheme::bloom ? bits_per_key : 8),
      part_bits_(6 - static_cast<unsigned>(std::countr_zero(bits_per_key_))) {
    if (!is_valid_size(size, scheme))
        throw Error("hints.size is {} bytes and must be a multiple of {}, up to 1 GiB", size,
                    unit_of(scheme));
    if (!std::has_single_bit(bits_per_key_) || bits_per_key_ > 8)
        throw Error("hints.bits_per_key must be 1, 2, 4 or 8");
}

}  // namespace portico::hints
