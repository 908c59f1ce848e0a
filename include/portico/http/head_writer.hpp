// Builds a message head in one pooled block. Callers pass only text that the parser or a setting's check has
// passed, so a value never holds a line break.
#pragma once

#include <concepts>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "portico/http/fields.hpp"
#include "portico/io/chain.hpp"

namespace portico::http {

class HeadWriter {
  public:
    HeadWriter() : HeadWriter(240) {}
    explicit HeadWriter(std::size_t expected_size) : memory_(io::allocate_block(expected_size)) {}

    // Each part is text or a number.
    template <typename... Parts>
    [[gnu::always_inline]] void text(const Parts&... parts) {
        (append(parts), ...);
    }
    template <typename... Parts>
    [[gnu::always_inline]] void field(std::string_view name, const Parts&... value) {
        text(name, ": ", value..., "\r\n");
    }
    void status_line(unsigned status, std::string_view reason) {
        text("HTTP/1.1 ", status, " ", reason, "\r\n");
    }
    // Copies the fields that are neither hop-by-hop nor in `except`.
    void end_to_end_fields(const Fields& fields, FieldSet except = {});

    // Passes on Upgrade, which is otherwise for one hop.
    void upgrade_fields(const Fields& fields);

    std::string_view view() const noexcept { return {memory_.space.data(), used_}; }
    // What has been written, as it is.
    io::Slice take();
    // With the empty line that ends a head.
    io::Chain finish();

  private:
    // Inlined, a constant text becomes a few stores.
    [[gnu::always_inline]] void append(std::string_view part) {
        if (part.size() > memory_.space.size() - used_) grow(part.size());
        if (!part.empty()) std::memcpy(memory_.space.data() + used_, part.data(), part.size());
        used_ += part.size();
    }
    void append(std::unsigned_integral auto number) { append_number(number); }
    void append_number(std::uint64_t number);
    void grow(std::size_t needed);

    io::WritableBlock memory_;
    std::size_t used_ = 0;
};

}  // namespace portico::http
