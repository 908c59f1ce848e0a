#include "portico/http/head_writer.hpp"

#include <array>
#include <charconv>

namespace portico::http {

void HeadWriter::end_to_end_fields(const Fields& fields, FieldSet except) {
    // Lines that arrived one after another, and as they would be written, are copied together.
    std::string_view run;
    for (const Field& each : fields) {
        if (each.hop_by_hop || except.has(each.id)) continue;
        if (each.is_plain_line && each.name.data() == run.data() + run.size()) {
            run = {run.data(), run.size() + each.line().size()};
            continue;
        }
        append(std::exchange(run, each.is_plain_line ? each.line() : std::string_view()));
        if (!each.is_plain_line) field(each.name, each.value);
    }
    append(run);
}

void HeadWriter::upgrade_fields(const Fields& fields) {
    text("Connection: upgrade\r\n");
    for (const Field& each : fields) {
        if (each.id == FieldId::upgrade) field("Upgrade", each.value);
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
