#include "tools/bench/objects.hpp"

#include <random>

#include "portico/base/text.hpp"

namespace portico::load {
namespace {

constexpr std::string_view cacheable_folder = "/objects/";
constexpr std::string_view uncacheable_folder = "/uncacheable/";

}  // namespace

std::optional<Object> Object::from_path(std::string_view path) {
    const bool is_cacheable = path.starts_with(cacheable_folder);
    if (!is_cacheable && !path.starts_with(uncacheable_folder)) return std::nullopt;
    path.remove_prefix(is_cacheable ? cacheable_folder.size() : uncacheable_folder.size());
    const std::size_t slash = path.find('/');
    if (slash == std::string_view::npos) return std::nullopt;
    const auto bytes = parse_unsigned(path.substr(0, slash));
    const auto which = parse_unsigned(path.substr(slash + 1));
    if (!bytes || !which) return std::nullopt;
    return Object{*which, *bytes, is_cacheable};
}

void Object::write_path(http::HeadWriter& head) const {
    head.text(cacheable ? cacheable_folder : uncacheable_folder, size, "/", number);
}

Bodies::Bodies() : text_(io::allocate_block(2 * period)) {
    // The standard fixes this engine's output, so an origin on another machine has the same text.
    std::mt19937 random(1);
    for (std::size_t at = 0; at < period; ++at)
        text_.space[at] = text_.space[at + period] = static_cast<char>(random());
}

std::string_view Bodies::text_at(const Object& object, std::uint64_t offset) const {
    return {text_.space.data() + (scramble(object.number) % period + offset % period) % period, period};
}

io::Slice Bodies::piece(const Object& object, std::uint64_t offset, std::uint64_t limit) const {
    return {text_.block, text_at(object, offset).substr(0, std::min(limit, object.size - offset))};
}

bool Bodies::matches(const Object& object, std::uint64_t offset, std::string_view bytes) const {
    if (offset + bytes.size() > object.size) return false;
    const std::string_view text = text_at(object, offset);
    for (; bytes.size() > period; bytes.remove_prefix(period)) {
        if (!bytes.starts_with(text)) return false;
    }
    return text.starts_with(bytes);
}

}  // namespace portico::load
