#include "portico/caching/validation.hpp"

#include "portico/http/date.hpp"

namespace portico::caching {
namespace {

bool is_weak(std::string_view tag) {
    return tag.starts_with("W/");
}

bool weakly_equal(std::string_view a, std::string_view b) {
    return a.substr(is_weak(a) ? 2 : 0) == b.substr(is_weak(b) ? 2 : 0);
}

std::string_view tag_of(const http::Response& response) {
    return response.fields.first(http::FieldId::etag);
}

std::optional<http::Date> date_in(const http::Head& head, http::FieldId id) {
    return http::parse_date(head.fields.first(id));
}

// Nothing if the object could have changed again within the same second (RFC 9110, 8.8.2.2).
std::optional<http::Date> strong_date_of(const http::Response& response) {
    const auto modified = date_in(response, http::FieldId::last_modified);
    return modified < date_in(response, http::FieldId::date) ? modified : std::nullopt;
}

bool differ_where_both_have(const http::Response& a, const http::Response& b, http::FieldId id) {
    return a.fields.has(id) && b.fields.has(id) && a.fields.first(id) != b.fields.first(id);
}

}  // namespace

bool has_validator(const http::Response& response) {
    return !tag_of(response).empty() || !response.fields.first(http::FieldId::last_modified).empty();
}

bool has_strong_validator(const http::Response& response) {
    // A weak tag says that the bytes may differ, as they do when compressed on the fly, whatever the date.
    const std::string_view tag = tag_of(response);
    return tag.empty() ? strong_date_of(response).has_value() : !is_weak(tag);
}

bool same_representation(const http::Response& stored, const http::Response& other) {
    using http::FieldId;
    if (!has_strong_validator(stored) || tag_of(stored) != tag_of(other)) return false;
    if (stored.fields.first(FieldId::content_encoding) != other.fields.first(FieldId::content_encoding))
        return false;
    return !tag_of(stored).empty() || strong_date_of(stored) == date_in(other, FieldId::last_modified);
}

bool is_not_modified(const http::Request& request, const http::Response& stored) {
    using http::FieldId;
    if (stored.status / 100 != 2) return false;
    if (request.fields.has(FieldId::if_none_match)) {
        bool matches = false;
        request.fields.for_each_element(FieldId::if_none_match, [&](std::string_view tag) {
            matches = matches || tag == "*" || (!tag_of(stored).empty() && weakly_equal(tag, tag_of(stored)));
        });
        return matches;
    }
    if (!request.fields.has(FieldId::if_modified_since) ||
        request.fields.repeated(FieldId::if_modified_since))
        return false;
    const auto since = date_in(request, FieldId::if_modified_since);
    const auto modified =
        date_in(stored, stored.fields.has(FieldId::last_modified) ? FieldId::last_modified : FieldId::date);
    return since && modified && *modified <= *since;
}

bool meets_preconditions(const http::Request& request, const http::Response& stored) {
    using http::FieldId;
    if (!request.fields.has_any({FieldId::if_match, FieldId::if_unmodified_since})) return true;
    if (stored.status / 100 != 2) return false;
    if (request.fields.has(FieldId::if_match)) {
        bool matches = false;
        request.fields.for_each_element(FieldId::if_match, [&](std::string_view tag) {
            matches = matches || tag == "*" || (!is_weak(tag) && tag == tag_of(stored));
        });
        return matches;
    }
    const auto since = date_in(request, FieldId::if_unmodified_since);
    const auto modified = date_in(stored, FieldId::last_modified);
    return since && modified && *modified <= *since && !request.fields.repeated(FieldId::if_unmodified_since);
}

bool asks_only_about(const http::Request& request, const http::Response& stored) {
    using http::FieldId;
    const bool by_tag = request.fields.has(FieldId::if_none_match);
    const FieldId condition = by_tag ? FieldId::if_none_match : FieldId::if_modified_since;
    const std::string_view validator = stored.fields.first(by_tag ? FieldId::etag : FieldId::last_modified);
    return !validator.empty() && !request.fields.repeated(condition) &&
           request.fields.first(condition) == validator;
}

bool range_applies(const http::Request& request, const http::Response& stored) {
    if (!request.fields.has(http::FieldId::if_range)) return true;
    const std::string_view condition = request.fields.first(http::FieldId::if_range);
    if (const auto date = http::parse_date(condition))
        return has_strong_validator(stored) && date == strong_date_of(stored);
    return !condition.empty() && !is_weak(condition) && condition == tag_of(stored);
}

void add_conditions(http::OutgoingFields& fields, const http::Response& stored) {
    if (!tag_of(stored).empty()) fields.add("If-None-Match", tag_of(stored));
    const std::string_view modified = stored.fields.first(http::FieldId::last_modified);
    if (!modified.empty()) fields.add("If-Modified-Since", modified);
}

bool confirms(const http::Response& update, const http::Response& stored) {
    if (update.status != 304) {
        // The answer to a HEAD is about whatever is current, so each of its validators must match (RFC
        // 9111, 4.3.5).
        const std::string_view modified = update.fields.first(http::FieldId::last_modified);
        return update.status == stored.status && has_validator(update) &&
               (tag_of(update).empty() || weakly_equal(tag_of(update), tag_of(stored))) &&
               (modified.empty() || modified == stored.fields.first(http::FieldId::last_modified));
    }
    // An origin that compresses on the fly weakens the tag of a 200 but not of a 304.
    if (!tag_of(update).empty() && !tag_of(stored).empty())
        return weakly_equal(tag_of(update), tag_of(stored));
    return !differ_where_both_have(update, stored, http::FieldId::last_modified);
}

}  // namespace portico::caching
