#include "portico/hints/sizing.hpp"

#include <array>

namespace portico::hints {

std::uint64_t records_that_fit(const Shape& shape) noexcept {
    if (shape.scheme() == Scheme::directory) return shape.size() / 16;
    // For 1, 2, 4 and 8 bits per key. Each stays short of being crowded.
    constexpr std::array<std::size_t, 4> bytes_per_record{16, 8, 4, 3};
    return shape.size() / bytes_per_record[std::countr_zero(shape.bits_per_key())];
}

Shape grown_for(Shape shape, std::uint64_t records) {
    while (records_that_fit(shape) < records && 2 * shape.size() <= Shape::max_size)
        shape = shape.with_size(2 * shape.size());
    return shape;
}

}  // namespace portico::hints
