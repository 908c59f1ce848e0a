#include "log_line.hpp"

#include <fmt/chrono.h>

#include <algorithm>

#include "portico/http/url.hpp"

namespace portico::service {
namespace {

using Figures = proxy::Transaction::Figures;

enum class Escape : std::uint8_t { percent, hexadecimal, json };

// Bytes beyond ASCII are escaped one by one, since they need not be UTF-8.
std::string escaped(std::string_view text, Escape style) {
    std::string result;
    for (const char c : text) {
        const auto byte = static_cast<unsigned char>(c);
        const bool is_plain = byte >= ' ' && byte < 0x7f && c != '"' && c != '\\';
        if (style == Escape::percent && (!is_plain || c == ' ')) {
            result += fmt::format("%{:02X}", byte);
        } else if (is_plain) {
            result += c;
        } else {
            result += style == Escape::json ? fmt::format("\\u{:04x}", byte) : fmt::format("\\x{:02X}", byte);
        }
    }
    return result.empty() && style != Escape::json ? "-" : result;
}

std::string url_of(const proxy::Transaction& transaction, bool strip_query) {
    std::string url;
    if (transaction.target.starts_with('/') && !transaction.host.empty())
        url.append(transaction.figures.is_tls ? "https://" : "http://")
            .append(http::redacted(transaction.host));
    url += http::redacted(transaction.target);
    if (const std::size_t mark = url.find('?'); strip_query && mark != std::string::npos)
        url.resize(mark + 1);
    return url;
}

std::string_view squid_result(const Figures& figures) {
    constexpr std::array<std::string_view, proxy::outcome_count> tags{
        "TCP_MEM_HIT", "TCP_HIT",  "TCP_HIT",  "TCP_HIT",    "TCP_REFRESH_UNMODIFIED",
        "TCP_CF_HIT",  "TCP_MISS", "TCP_MISS", "TCP_TUNNEL", "NONE"};
    if (figures.outcome == proxy::Outcome::error && figures.status == 403) return "TCP_DENIED";
    return tags[static_cast<std::size_t>(figures.outcome)];
}

void append_squid(std::string& line, const proxy::Transaction& transaction, std::string_view url) {
    const Figures& figures = transaction.figures;
    const std::int64_t milliseconds = figures.ended.time_since_epoch() / 1ms;
    const char* const way = figures.peer_is_parent ? "FIRSTUP_PARENT/" : "HIER_DIRECT/";
    fmt::format_to(std::back_inserter(line), "{}.{:03} {:6} {} {}{}/{:03} {} {} {} - {} {}\n",
                   milliseconds / 1000, milliseconds % 1000, figures.duration / 1ms,
                   figures.client.to_string(), squid_result(figures), figures.complete ? "" : "_ABORTED",
                   figures.status, figures.head_bytes + figures.body_bytes,
                   escaped(transaction.method, Escape::percent), escaped(url, Escape::percent),
                   figures.peer ? way + figures.peer->to_string() : "HIER_NONE/-",
                   escaped(transaction.content_type, Escape::percent));
}

std::tm calendar_time(WallTime time) {
    return fmt::gmtime(static_cast<std::time_t>(time.time_since_epoch() / 1s));
}

void append_combined(std::string& line, const proxy::Transaction& transaction, std::string_view url) {
    const Figures& figures = transaction.figures;
    fmt::format_to(std::back_inserter(line),
                   "{} - - [{:%d/%b/%Y:%H:%M:%S} +0000] \"{} {} HTTP/1.{}\" {} {} \"{}\" \"{}\"\n",
                   figures.client.to_string(), calendar_time(figures.ended),
                   escaped(transaction.method, Escape::percent), escaped(url, Escape::percent),
                   figures.is_http_1_0 ? 0 : 1, figures.status, figures.body_bytes,
                   escaped(http::redacted(transaction.referer), Escape::hexadecimal),
                   escaped(transaction.user_agent, Escape::hexadecimal));
}

void append_json(std::string& line, const proxy::Transaction& transaction, std::string_view url) {
    const Figures& figures = transaction.figures;
    const auto text = [](std::string_view value) { return escaped(value, Escape::json); };
    fmt::format_to(
        std::back_inserter(line),
        R"({{"time":"{:%FT%T}.{:03}Z","seconds":{:.6f},"client":"{}","method":"{}","url":"{}","status":{},)"
        R"("bytes":{},"outcome":"{}","complete":{},"peer":{},"content_type":"{}","referer":"{}",)"
        R"("user_agent":"{}"}})"
        "\n",
        calendar_time(figures.ended), figures.ended.time_since_epoch() / 1ms % 1000,
        std::chrono::duration<double>(figures.duration).count(), figures.client.to_string(),
        text(transaction.method), text(url), figures.status, figures.body_bytes, name_of(figures.outcome),
        figures.complete, figures.peer ? '"' + figures.peer->to_string() + '"' : "null",
        text(transaction.content_type), text(http::redacted(transaction.referer)),
        text(transaction.user_agent));
}

}  // namespace

void append_log_line(std::string& line, const proxy::Transaction& transaction,
                     const config::AccessLog& settings) {
    constexpr std::array formats{append_squid, append_combined, append_json};
    formats[static_cast<std::size_t>(settings.format)](line, transaction,
                                                       url_of(transaction, settings.strip_query));
}

}  // namespace portico::service
