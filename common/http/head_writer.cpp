#include "portico/http/head_writer.hpp"

#include <array>
#include <charconv>

namespace portico::http {

void HeadWriter::end_to_end_fields(const Fields& fields, FieldSet except) {
    for (const Field& each : fields) {
        if (!each.hop_by_hop && !except.has(each.id)) field(each.name, each.value);
    }
}

io::Slice HeadWriter::take() {
    return {std::move(memory_.block), {memory_.space.data(), used_}};
}

io::Chain HeadWriter::finish() {
    append("\r\n");
    io::Chain head;
    head.append(take());
    return head;
}

void HeadWriter::append_number(std::uint64_t number) {
    std::array<char, 20> digits{};
    append(std::string_view(digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr));
}

void HeadWriter::grow(std::size_t needed) {
    io::WritableBlock larger = io::allocate_block(2 * used_ + needed);
    std::memcpy(larger.space.data(), memory_.space.data(), used_);
    memory_ = std::move(larger);
}

}  // namespace portico::http
