// The fields of a message that is about to be sent, before any version of HTTP has framed them: those that
// are passed on from another message, and then those that are added.
#pragma once

#include "portico/http/head_writer.hpp"

namespace portico::http {

class OutgoingFields {
  public:
    // The end-to-end fields that are not in `except`. They must outlive this.
    void pass_on(const Fields& fields, FieldSet except = {}) noexcept {
        passed_ = &fields;
        except_ = except;
    }

    // Each part is text without a line break, or a number.
    template <typename... Parts>
    [[gnu::always_inline]] void add(std::string_view name, const Parts&... value) {
        added_.field(name, value...);
    }
    // The same in steps.
    [[gnu::always_inline]] void begin_field(std::string_view name) { added_.text(name, ": "); }
    template <typename... Parts>
    [[gnu::always_inline]] void append(const Parts&... value) {
        added_.text(value...);
    }
    [[gnu::always_inline]] void end_field() { added_.text("\r\n"); }

    // Visits each name and value. The added ones are kept as lines, since most requests never come here.
    template <typename Visitor>
    void for_each(Visitor&& visit) const {
        if (passed_ != nullptr) {
            for (const Field& field : *passed_) {
                if (!field.hop_by_hop && !except_.has(field.id)) visit(field.name, field.value);
            }
        }
        for (std::string_view rest = added_.view(); !rest.empty();) {
            const std::size_t colon = rest.find(':');
            const std::size_t end = rest.find('\r', colon);
            visit(rest.substr(0, colon), rest.substr(colon + 2, end - colon - 2));
            rest.remove_prefix(end + 2);
        }
    }

    // For HTTP/1, which sends the added fields from where they are.
    void write_passed(HeadWriter& head) const {
        if (passed_ != nullptr) head.end_to_end_fields(*passed_, except_);
    }
    HeadWriter& added_lines() noexcept { return added_; }

  private:
    const Fields* passed_ = nullptr;
    FieldSet except_;
    HeadWriter added_;
};

}  // namespace portico::http
