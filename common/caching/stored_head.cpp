#include "portico/caching/stored_head.hpp"

#include "portico/http/date.hpp"
#include "portico/http/head_parser.hpp"
#include "portico/http/head_writer.hpp"

namespace portico::caching {
namespace {

constexpr http::FieldSet never_stored{http::FieldId::content_length, http::FieldId::age,
                                      http::FieldId::set_cookie};
constexpr http::FieldSet about_the_part{http::FieldId::content_range, http::FieldId::content_md5,
                                        http::FieldId::content_digest};
// Vary is among them because the stored bytes were selected, and are filed, by it.
constexpr http::FieldSet about_the_stored_bytes =
    about_the_part | http::FieldSet{http::FieldId::content_encoding, http::FieldId::digest,
                                    http::FieldId::repr_digest, http::FieldId::etag, http::FieldId::vary};

io::Slice finish_with_date(http::HeadWriter& head, const http::Response& newest, WallTime received) {
    if (!newest.fields.has(http::FieldId::date)) {
        head.field("Date", http::DateText(std::chrono::floor<std::chrono::seconds>(received)).view());
    }
    head.text("\r\n");
    return head.take();
}

}  // namespace

io::Slice head_to_store(const http::Response& response, WallTime received) {
    http::HeadWriter head(response.raw.bytes.size());
    const bool partial = response.status == 206;
    head.status_line(partial ? 200U : response.status, partial ? "OK" : response.reason);
    head.end_to_end_fields(response.fields, partial ? never_stored | about_the_part : never_stored);
    return finish_with_date(head, response, received);
}

io::Slice updated_head(const http::Response& stored, const http::Response& update, WallTime received) {
    constexpr http::FieldSet not_taken = never_stored | about_the_stored_bytes;
    const auto is_replaced = [&](const http::Field& old) {
        for (const http::Field& field : update.fields) {
            if (!field.hop_by_hop && !not_taken.has(field.id) && equal_ignoring_case(field.name, old.name))
                return true;
        }
        return old.id == http::FieldId::date;
    };
    http::HeadWriter head(stored.raw.bytes.size());
    head.status_line(stored.status, stored.reason);
    for (const http::Field& field : stored.fields) {
        if (!is_replaced(field)) head.field(field.name, field.value);
    }
    head.end_to_end_fields(update.fields, not_taken);
    // Otherwise each 304 could add fields, without end.
    const io::Slice updated = finish_with_date(head, update, received);
    return updated.bytes.size() <= 2 * http::max_head_size ? updated : stored.raw;
}

}  // namespace portico::caching
