#include "portico/hints/shape.hpp"

#include "portico/base/error.hpp"

namespace portico::hints {

Shape::Shape(std::size_t size, Scheme scheme, unsigned bits_per_key)
    : scheme_(scheme),
      words_(static_cast<std::uint32_t>(size / 8)),
      bits_per_key_(scheme == Scheme::bloom ? bits_per_key : 8),
      part_bits_(6 - static_cast<unsigned>(std::countr_zero(bits_per_key_))) {
    const std::size_t unit = scheme == Scheme::bloom ? 8 : 8 * bucket_words;
    if (size == 0 || size % unit != 0 || size > std::size_t{1} << 30) {
        throw Error("hints.size is {} bytes and must be a multiple of {}, up to 1 GiB", size, unit);
    }
    if (!std::has_single_bit(bits_per_key_) || bits_per_key_ > 8)
        throw Error("hints.bits_per_key must be 1, 2, 4 or 8");
}

}  // namespace portico::hints
