#include "head_repair.hpp"

#include <algorithm>
#include <optional>

#include "characters.hpp"
#include "portico/http/head_writer.hpp"

namespace portico::http {
namespace {

// What the malformed lines may have been meant to govern.
struct LostFields {
    bool content = false;
    bool reuse = false;
    bool variants = false;
};

// Only letters are compared, since it may be the name that is malformed, or the colon that is missing.
void note_lost_name(LostFields& lost, std::string_view text) {
    PoolString letters;
    for (const char c : text) {
        if (to_lower(c) >= 'a' && to_lower(c) <= 'z') letters += to_lower(c);
    }
    const auto is_any = [&](std::initializer_list<std::string_view> names) {
        return std::ranges::any_of(names, [&](std::string_view name) { return letters.starts_with(name); });
    };
    lost.content |=
        is_any({"contentlength", "transferencoding", "contentrange", "contentencoding", "location"});
    lost.reuse |=
        is_any({"cachecontrol", "cdncachecontrol", "pragma", "expires", "age", "date", "setcookie"});
    lost.variants |= is_any({"vary"});
}

void note_lost_line(LostFields& lost, std::string_view line) {
    constexpr std::size_t room_for_a_name = 48;
    note_lost_name(lost, line);
    // The sender may have meant a bare CR to begin another field.
    for (std::size_t i = 0; i < line.size(); ++i) {
        if (!is_field_text(line[i])) note_lost_name(lost, line.substr(i + 1, room_for_a_name));
    }
}

// Without its line break. Nothing if that has not arrived.
std::optional<std::string_view> take_head_line(std::string_view& text) {
    const std::size_t end = text.find('\n');
    if (end == std::string_view::npos) return std::nullopt;
    const std::string_view line = text.substr(0, end);
    text.remove_prefix(end + 1);
    return line.substr(0, line.size() - (line.ends_with('\r') ? 1 : 0));
}

std::optional<PoolString> take_unfolded_line(std::string_view& text) {
    auto line = take_head_line(text);
    if (!line) return std::nullopt;
    PoolString whole(*line);
    while (!whole.empty() && (text.starts_with(' ') || text.starts_with('\t'))) {
        line = take_head_line(text);
        if (!line) return std::nullopt;
        whole.append(" ").append(trim(*line));
    }
    return whole;
}

bool write_if_well_formed(HeadWriter& head, std::string_view line) {
    const char* const end = line.data() + line.size();
    const std::string_view name(line.data(), skip_token(line.data(), end));
    const std::string_view rest = trim(line.substr(name.size()));
    if (name.empty() || !rest.starts_with(':') || skip_field_text(line.data(), end) != end) return false;
    head.field(name, trim(rest.substr(1)));
    return true;
}

}  // namespace

RepairedHead repair_head(std::string_view text) {
    std::string_view rest = text;
    const auto status_line = take_head_line(rest);
    if (!status_line) return {};
    HeadWriter head;
    head.text(*status_line, "\r\n");
    LostFields lost;
    for (;;) {
        const auto line = take_unfolded_line(rest);
        if (!line) return {};
        if (line->empty()) break;
        if (!write_if_well_formed(head, *line)) note_lost_line(lost, *line);
    }
    const std::size_t consumed = text.size() - rest.size();
    if (lost.content) return {consumed, {}};
    // In the head itself, so that caches nearer to the client are warned too.
    if (lost.reuse) head.text("Cache-Control: private, no-store\r\nCDN-Cache-Control: private, no-store\r\n");
    if (lost.variants) head.text("Vary: *\r\n");
    head.text("\r\n");
    return {consumed, head.take()};
}

}  // namespace portico::http
