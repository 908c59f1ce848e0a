// A message's header fields, as views into the bytes that they arrived in.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "portico/base/pool.hpp"
#include "portico/base/text.hpp"

namespace portico::http {

// The fields that Portico acts on, recognised once while parsing.
enum class FieldId : std::uint8_t {
    other,
    age,
    authorization,
    cache_control,
    cdn_cache_control,
    connection,
    content_digest,
    content_encoding,
    content_language,
    content_length,
    content_location,
    content_md5,
    content_range,
    content_type,
    cookie,
    date,
    destination,
    digest,
    etag,
    expect,
    expires,
    forwarded,
    host,
    if_match,
    if_modified_since,
    if_none_match,
    if_range,
    if_unmodified_since,
    keep_alive,
    last_modified,
    location,
    max_forwards,
    pragma,
    proxy_authenticate,
    proxy_authentication_info,
    proxy_authorization,
    proxy_connection,
    range,
    repr_digest,
    set_cookie,
    te,
    trailer,
    transfer_encoding,
    upgrade,
    vary,
    via,
    x_forwarded_for,
    x_forwarded_proto,
};

// `name` must be a token.
FieldId identify_field(std::string_view name) noexcept;

class FieldSet {
  public:
    constexpr FieldSet() = default;
    constexpr FieldSet(std::initializer_list<FieldId> ids) {
        for (const FieldId id : ids) add(id);
    }

    constexpr void add(FieldId id) { bits_ |= bit(id); }
    constexpr bool has(FieldId id) const { return (bits_ & bit(id)) != 0; }
    constexpr bool overlaps(FieldSet other) const { return (bits_ & other.bits_) != 0; }
    friend constexpr FieldSet operator|(FieldSet a, FieldSet b) {
        a.bits_ |= b.bits_;
        return a;
    }

  private:
    static constexpr std::uint64_t bit(FieldId id) { return std::uint64_t{1} << static_cast<unsigned>(id); }
    std::uint64_t bits_ = 0;
};

struct Field {
    std::string_view name;
    std::string_view value;
    FieldId id = FieldId::other;
    // It concerns one connection only, by its name or because Connection lists it (RFC 9110, 7.6.1).
    bool hop_by_hop = false;
    // It arrived as "name: value" and CR LF, with no other white space. Then line() is all of that.
    bool is_plain_line = false;

    std::string_view line() const noexcept { return {name.data(), name.size() + value.size() + 4}; }
};

// Removes and returns the next element of a comma-separated list; commas in quotes do not count.
// Empty elements are skipped, so an empty result is the end.
std::string_view next_element(std::string_view& list) noexcept;

class Fields {
  public:
    void reserve(std::size_t count) { fields_.reserve(count); }
    void add(std::string_view name, std::string_view value, bool is_plain_line = false);
    // After the last add(). A field that Connection lists is from then on found only by iterating, so that
    // no decision rests on a field that the next hop will not see.
    void apply_connection_options();

    auto begin() const { return fields_.begin(); }
    auto end() const { return fields_.end(); }
    std::size_t size() const noexcept { return fields_.size(); }
    std::size_t memory() const noexcept { return fields_.capacity() * sizeof(Field); }

    bool has(FieldId id) const noexcept { return present_.has(id); }
    bool has_any(FieldSet ids) const noexcept { return present_.overlaps(ids); }
    bool repeated(FieldId id) const noexcept { return repeated_.has(id); }
    // The first line's value; empty if there is none.
    std::string_view first(FieldId id) const noexcept { return has(id) ? find(id) : std::string_view(); }
    std::optional<std::string_view> first(std::string_view name) const noexcept;

    // Visits the list elements of every line of a field.
    template <typename Visitor>
    void for_each_element(FieldId id, Visitor&& visit) const {
        if (!has(id)) return;
        for (const Field& field : fields_) {
            if (field.id != id) continue;
            std::string_view rest = field.value;
            for (auto element = next_element(rest); !element.empty(); element = next_element(rest))
                visit(element);
        }
    }
    bool lists(FieldId id, std::string_view token) const noexcept;

  private:
    std::string_view find(FieldId id) const noexcept;
    void note(FieldId id) noexcept;

    PoolVector<Field> fields_;
    FieldSet present_;
    FieldSet repeated_;
};

}  // namespace portico::http
