#include "portico/http/fields.hpp"

#include <array>
#include <cstring>

namespace portico::http {
namespace {

// In the order of FieldId.
constexpr auto known_names = std::to_array<std::string_view>({"",
                                                              "age",
                                                              "authorization",
                                                              "cache-control",
                                                              "cdn-cache-control",
                                                              "connection",
                                                              "content-digest",
                                                              "content-encoding",
                                                              "content-language",
                                                              "content-length",
                                                              "content-location",
                                                              "content-md5",
                                                              "content-range",
                                                              "content-type",
                                                              "cookie",
                                                              "date",
                                                              "destination",
                                                              "digest",
                                                              "etag",
                                                              "expect",
                                                              "expires",
                                                              "forwarded",
                                                              "host",
                                                              "if-match",
                                                              "if-modified-since",
                                                              "if-none-match",
                                                              "if-range",
                                                              "if-unmodified-since",
                                                              "keep-alive",
                                                              "last-modified",
                                                              "location",
                                                              "max-forwards",
                                                              "pragma",
                                                              "proxy-authenticate",
                                                              "proxy-authentication-info",
                                                              "proxy-authorization",
                                                              "proxy-connection",
                                                              "range",
                                                              "repr-digest",
                                                              "set-cookie",
                                                              "te",
                                                              "trailer",
                                                              "transfer-encoding",
                                                              "upgrade",
                                                              "vary",
                                                              "via",
                                                              "x-forwarded-for",
                                                              "x-forwarded-proto"});
static_assert(known_names.size() == static_cast<std::size_t>(FieldId::x_forwarded_proto) + 1);

constexpr std::size_t name_slots = 256;

constexpr std::size_t slot_of_name(std::string_view name) {
    const auto folded = [](char c) {
        return static_cast<std::size_t>(static_cast<unsigned char>(c) | 0x20U);
    };
    return (name.size() * 23 + folded(name.front()) * 5 + folded(name.back())) % name_slots;
}

constexpr auto ids_by_slot = [] {
    std::array<FieldId, name_slots> table{};
    for (std::size_t id = 1; id < known_names.size(); ++id) {
        std::size_t slot = slot_of_name(known_names[id]);
        while (table[slot] != FieldId::other) slot = (slot + 1) % name_slots;
        table[slot] = static_cast<FieldId>(id);
    }
    return table;
}();

// Known names hold only letters, digits and '-', which no other token character becomes by setting bit 5.
// The last word may overlap the one before.
template <typename Word>
bool matches_by_words(std::string_view token, std::string_view known) {
    const auto matches_at = [&](std::size_t at) {
        Word given = 0;
        Word wanted = 0;
        std::memcpy(&given, token.data() + at, sizeof given);
        std::memcpy(&wanted, known.data() + at, sizeof wanted);
        return (given | static_cast<Word>(0x2020202020202020)) == wanted;
    };
    for (std::size_t at = 0; at + sizeof(Word) < token.size(); at += sizeof(Word)) {
        if (!matches_at(at)) return false;
    }
    return matches_at(token.size() - sizeof(Word));
}

bool is_known_name(std::string_view token, std::string_view known) {
    if (token.size() != known.size()) return false;
    if (token.size() >= 8) return matches_by_words<std::uint64_t>(token, known);
    return token.size() >= 4 ? matches_by_words<std::uint32_t>(token, known)
                             : matches_by_words<std::uint16_t>(token, known);
}

constexpr FieldSet always_hop_by_hop{FieldId::connection,
                                     FieldId::keep_alive,
                                     FieldId::proxy_authenticate,
                                     FieldId::proxy_authentication_info,
                                     FieldId::proxy_authorization,
                                     FieldId::proxy_connection,
                                     FieldId::te,
                                     FieldId::trailer,
                                     FieldId::transfer_encoding,
                                     FieldId::upgrade};

// Connection cannot take these away: framing and routing must be read the same way by every hop, and a
// response must not lose what limits its reuse.
constexpr FieldSet never_a_connection_option =
    always_hop_by_hop |
    FieldSet{FieldId::content_length, FieldId::host, FieldId::cache_control, FieldId::vary};

}  // namespace

FieldId identify_field(std::string_view name) noexcept {
    if (name.empty()) return FieldId::other;
    for (std::size_t slot = slot_of_name(name);; slot = (slot + 1) % name_slots) {
        const FieldId id = ids_by_slot[slot];
        if (id == FieldId::other || is_known_name(name, known_names[static_cast<std::size_t>(id)])) return id;
    }
}

std::string_view next_element(std::string_view& list) noexcept {
    while (!list.empty()) {
        std::size_t end = 0;
        for (bool quoted = false; end < list.size() && (quoted || list[end] != ','); ++end) {
            if (list[end] == '"') quoted = !quoted;
            if (quoted && list[end] == '\\' && end + 1 < list.size()) ++end;
        }
        const std::string_view element = trim(list.substr(0, end));
        list.remove_prefix(std::min(end + 1, list.size()));
        if (!element.empty()) return element;
    }
    return {};
}

void Fields::note(FieldId id) noexcept {
    if (present_.has(id)) repeated_.add(id);
    present_.add(id);
}

void Fields::add(std::string_view name, std::string_view value, bool is_plain_line) {
    const FieldId id = identify_field(name);
    fields_.push_back({name, value, id, always_hop_by_hop.has(id), is_plain_line});
    note(id);
}

void Fields::apply_connection_options() {
    if (!has(FieldId::connection)) return;
    bool changed = false;
    if (!repeated(FieldId::connection) && first(FieldId::connection) == "keep-alive") return;
    for_each_element(FieldId::connection, [&](std::string_view option) {
        for (Field& field : fields_) {
            if (never_a_connection_option.has(field.id) || !equal_ignoring_case(field.name, option)) continue;
            field.hop_by_hop = changed = true;
            field.id = FieldId::other;
        }
    });
    if (!changed) return;
    present_ = repeated_ = {};
    for (const Field& field : fields_) note(field.id);
}

std::string_view Fields::find(FieldId id) const noexcept {
    for (const Field& field : fields_) {
        if (field.id == id) return field.value;
    }
    return {};
}

std::optional<std::string_view> Fields::first(std::string_view name) const noexcept {
    for (const Field& field : fields_) {
        const bool is_connection_option = field.hop_by_hop && field.id == FieldId::other;
        if (!is_connection_option && equal_ignoring_case(field.name, name)) return field.value;
    }
    return std::nullopt;
}

bool Fields::lists(FieldId id, std::string_view token) const noexcept {
    bool found = false;
    for_each_element(id,
                     [&](std::string_view element) { found = found || equal_ignoring_case(element, token); });
    return found;
}

}  // namespace portico::http
