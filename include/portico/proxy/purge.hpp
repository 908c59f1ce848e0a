// Which URLs a purge covers. Immutable, so threads may share it.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace portico::rules {
class Regex;
}

namespace portico::proxy {

class Purge {
  public:
    enum class Kind : std::uint8_t { url, prefix, pattern };

    // `text` is compared with cache keys as it is. Throws Error if it is not a valid pattern.
    Purge(Kind kind, std::string text);

    Kind kind() const noexcept { return kind_; }
    const std::string& text() const noexcept { return text_; }
    // True also for the keys of a covered URL's variants and slices.
    bool covers(std::string_view key) const;

  private:
    Kind kind_;
    std::string text_;
    std::shared_ptr<const rules::Regex> pattern_;
};

std::string_view name_of(Purge::Kind kind);
std::optional<Purge::Kind> parse_purge_kind(std::string_view name);

struct CompiledConfig;
// For what an operator typed: a URL or prefix is spelt as in cache keys first. Throws Error.
Purge purge_for(Purge::Kind kind, std::string_view text, const CompiledConfig& compiled);

}  // namespace portico::proxy
