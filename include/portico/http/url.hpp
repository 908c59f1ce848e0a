#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "portico/base/pool.hpp"
#include "portico/http/message.hpp"

namespace portico::http {

enum class Scheme : std::uint8_t { http, https };

// "http[s]://host[:port]/path[?query]" with one spelling for each host and port. The path and query are kept
// byte for byte: origins may tell apart what the standard calls equal. A user name, a password and a fragment
// are dropped, since no server would see them.
class Url {
  public:
    // The URL that a request is for (RFC 9112, 3.3). `default_authority` serves HTTP/1.0 without Host.
    // CONNECT gives "https://host[:port]/"; "OPTIONS *" gives the root. `scheme` is the connection's, and no
    // other is taken.
    SyntaxError assign(const Request& request, std::string_view default_authority = {},
                       Scheme scheme = Scheme::http);
    static std::optional<Url> parse(std::string_view absolute);
    // A Location or Content-Location value, taken relative to this URL. Nothing unless it is an http or https
    // URL.
    std::optional<Url> resolve(std::string_view reference) const;

    std::string_view text() const noexcept { return text_; }
    Scheme scheme() const noexcept { return text().starts_with("https") ? Scheme::https : Scheme::http; }
    // As in a Host field.
    std::string_view authority() const noexcept {
        return text().substr(authority_start_, path_start_ - authority_start_);
    }
    // An IPv6 address has no brackets here.
    std::string_view host() const noexcept;
    std::uint16_t port() const noexcept { return port_; }
    std::string_view path_and_query() const noexcept { return text().substr(path_start_); }
    bool had_userinfo() const noexcept { return had_userinfo_; }

    // What rules are matched against: the text with needless percent-escapes, dot segments and doubled
    // slashes resolved, and other escapes in upper case, so that another spelling cannot slip past a rule.
    // `storage` is used only if that may differ.
    std::string_view canonical(PoolString& storage) const;

  private:
    SyntaxError assign_absolute(std::string_view absolute, Scheme scheme);
    SyntaxError assign_parts(std::string_view scheme, std::string_view authority, std::string_view path);

    PoolString text_;
    std::uint16_t authority_start_ = 0;
    std::uint16_t host_end_ = 0;
    std::uint16_t path_start_ = 0;
    std::uint16_t port_ = 0;
    bool had_userinfo_ = false;
};

// For logs and messages: a target, URL or authority, however malformed, without its userinfo and fragment.
std::string redacted(std::string_view text);

}  // namespace portico::http
