// `import-squid`.
#include <fmt/format.h>

#include <algorithm>

#include "control/cli/commands.hpp"
#include "control/cli/json.hpp"
#include "control/cli/squid/access.hpp"
#include "control/cli/squid/freshness.hpp"
#include "portico/config/load.hpp"

namespace portico::cli {
namespace squid {
namespace {

class Import {
  public:
    explicit Import(const std::string& file) : directives_(read_conf(file)) {
        for (Directive& directive : directives_) unread_[directive.name()].push_back(&directive);
        Acls acls;
        for (Directive* line : take("acl")) acls.define(*line);
        carry_access(take("http_access"), acls, settings_);
        carry_cache_denials(take("cache"), acls, settings_);
        carry_refresh_patterns(take("refresh_pattern"), settings_);
        carry_peers();
        carry_ports();
        carry_stores();
        carry_log();
        carry_plain_settings();
        leave_the_rest();
    }

    std::string toml() const {
        std::string text = "# Imported from Squid. The dataplane also needs a [[port]].\n";
        if (!withheld_.empty()) {
            text +=
                "#\n# NO CLIENT IS ALLOWED, because a line at the end of this file may refuse requests. When "
                "you have dealt\n"
                "# with it, add to [access]:\n#   clients = " +
                withheld_ + '\n';
        }
        text += '\n' + config::to_toml(settings_, config::Defaults::left_out);
        const char* heading = "\n# Not carried over, or not whole:\n";
        for (const Directive& line : directives_) {
            if (!line.remarks.empty())
                text += fmt::format("{}# {}\n", std::exchange(heading, ""), describe(line));
        }
        // Comments must be UTF-8 too.
        return Json::parse(Json(text).dump(-1, ' ', false, Json::error_handler_t::replace));
    }

    const std::vector<Directive>& directives() const { return directives_; }
    bool is_closed() const { return settings_.access.clients.empty(); }
    static std::string describe(const Directive& line) {
        return printable(fmt::format("{}: {}: {}", line.place(), shown(line), line.remarks));
    }

    // A password is not copied into a file that others may read.
    static std::string shown(const Directive& line) {
        if (line.name() == "cachemgr_passwd") return line.name();
        std::string text;
        for (const std::string& word : line.words)
            text += (text.empty() ? "" : " ") + (word.starts_with("login=") ? "login=..." : word);
        return text;
    }

  private:
    std::vector<Directive*> take(const std::string& name) { return std::exchange(unread_[name], {}); }

    bool set(Directive& line, const std::string& key, const std::string& value) {
        try {
            settings_ = config::with_overrides(settings_, {key + '=' + value});
            return true;
        } catch (const Error&) {
            line.remark(fmt::format("{} does not take this value", key));
            return false;
        }
    }

    static bool has_word(const Directive& line, std::string_view beginning) {
        return std::any_of(line.words.begin() + 1, line.words.end(),
                           [&](const std::string& word) { return word.starts_with(beginning); });
    }

    static void leave_options(Directive& line, std::size_t first, std::string_view harmless) {
        for (std::size_t i = first; i < line.words.size(); ++i) {
            const std::string name = line.words[i].substr(0, line.words[i].find('='));
            if (harmless.find(' ' + name + ' ') == std::string_view::npos) line.remark(name + " is left out");
        }
    }

    // cache_peer HOST TYPE PORT ICP-PORT [OPTION]...
    void carry_peers() {
        for (Directive* line : take("cache_peer")) {
            const bool is_origin = has_word(*line, "originserver");
            if (line->words.size() < 4 || line->words[2] != "parent") {
                line->remark("only a parent can be carried over");
            } else if (has_word(*line, "ssl") || has_word(*line, "tls")) {
                line->remark("Portico would speak to it without TLS");
            } else if (settings_.proxy.origin || settings_.upstream.parent) {
                line->remark("Portico has one parent or origin; rule.origin chooses others by URL");
            } else if (!is_origin && !settings_.access.deny_destinations.empty()) {
                line->remark("behind a parent, denied destinations could be reached by name");
            } else if (set(*line, is_origin ? "proxy.origin" : "upstream.parent",
                           fmt::format("http://{}:{}", line->words[1], line->words[3]))) {
                leave_options(*line, 5, " originserver no-query no-digest no-netdb-exchange default name ");
                if (is_origin) settings_.upstream.host_header = config::HostHeader::client;
            }
        }
    }

    // http_port [ADDRESS:]PORT [MODE] [OPTION]...
    void carry_ports() {
        std::vector<io::Endpoint> endpoints;
        for (Directive* line : take("http_port")) {
            const bool is_reverse =
                has_word(*line, "accel") || has_word(*line, "vhost") || has_word(*line, "defaultsite=");
            if (line->words.size() < 2 || has_word(*line, "intercept") || has_word(*line, "transparent") ||
                has_word(*line, "tproxy") || has_word(*line, "ssl-bump") ||
                has_word(*line, "require-proxy-header")) {
                line->remark("this mode cannot be carried over");
            } else if (is_reverse != settings_.proxy.origin.has_value()) {
                line->remark("Portico is either a forward proxy, or a reverse proxy with an originserver");
            } else if (set(*line, "proxy.listen", line->words[1])) {
                endpoints.insert(endpoints.end(), settings_.proxy.listen.begin(),
                                 settings_.proxy.listen.end());
                leave_options(*line, 2, " accel vhost name ");
            }
        }
        settings_.proxy.listen = endpoints;
    }

    // cache_dir TYPE FOLDER MEGABYTES ...
    void carry_stores() {
        std::optional<config::Bytes> smallest;
        for (Directive* line : take("cache_dir")) {
            if (line->words.size() < 4) line->remark("it needs a type, a folder and a size");
            if (line->words.size() < 4 || !set(*line, "store.size", line->words[3] + "MiB")) continue;
            if (smallest && smallest != settings_.store.size)
                line->remark("every store file has the size of the smallest");
            smallest = std::min(smallest.value_or(UINT64_MAX), settings_.store.size);
            settings_.store.size = *smallest;
            settings_.store.path.push_back(line->words[2] + "/portico.store");
            line->remark(
                "its size is carried over, but not its objects, and Portico's user must be able to write "
                "there");
        }
    }

    // access_log [MODULE:]FILE [FORMAT] [ACL]...
    void carry_log() {
        for (Directive* line : take("access_log")) {
            if (line->words.size() < 2 || line->words[1] == "none") continue;
            const std::string& place = line->words[1];
            const bool is_file =
                place.starts_with('/') || place.starts_with("daemon:") || place.starts_with("stdio:");
            if (!is_file || !settings_.access_log.path.empty()) {
                line->remark("Portico writes one access log, to a file");
                continue;
            }
            settings_.access_log = {.path = "/var/log/portico/access.log", .strip_query = true};
            if (has_word(*line, "combined") || has_word(*line, "logformat=combined"))
                settings_.access_log.format = config::LogFormat::combined;
            line->remark("the log goes to " + settings_.access_log.path + ", so that Squid's is left alone");
            leave_options(*line, 2, " squid combined ");
        }
    }

    void carry_plain_settings() {
        const std::map<std::string, std::string> keys{
            {"cache_mem", "ram_cache.size"},
            {"maximum_object_size", "cache.max_object_size"},
            {"maximum_object_size_in_memory", "ram_cache.max_object_size"},
            {"visible_hostname", "proxy.name"},
            {"dns_nameservers", "dns.servers"},
            {"dns_timeout", "dns.timeout"},
            {"positive_dns_ttl", "dns.max_ttl"},
            {"negative_dns_ttl", "dns.negative_ttl"},
            {"connect_timeout", "upstream.connect_timeout"},
            {"read_timeout", "upstream.response_timeout"},
            {"request_timeout", "proxy.head_timeout"},
            {"client_idle_pconn_timeout", "proxy.idle_timeout"},
            {"server_idle_pconn_timeout", "upstream.idle_timeout"},
            {"shutdown_lifetime", "proxy.drain_timeout"},
            {"max_stale", "cache.stale_if_unreachable"}};
        for (const auto& [name, key] : keys) {
            for (Directive* line : take(name))
                set(*line, key,
                    fmt::format("{}", fmt::join(line->words.begin() + 1, line->words.end(),
                                                key == "dns.servers" ? "," : " ")));
        }
        for (Directive* line : take("strip_query_terms"))
            settings_.access_log.strip_query = !has_word(*line, "off");
        for (Directive* line : take("forwarded_for")) {
            if (!has_word(*line, "on")) settings_.proxy.forwarded_header = config::ForwardedHeader::none;
            if (!has_word(*line, "on") && !has_word(*line, "transparent"))
                line->remark("Portico adds no address, but removes none either");
        }
    }

    bool may_refuse(const Directive& line) const {
        constexpr std::string_view gates =
            " adaptation_access adapted_http_access configuration_includes_quoted_values ecap_enable "
            "http_reply_access icap_enable if else include"
            " miss_access redirect_program reply_body_max_size request_body_max_size ssl_bump "
            "url_rewrite_program follow_x_forwarded_for ";
        const std::string rest = fmt::format("{}", fmt::join(line.words.begin() + 1, line.words.end(), " "));
        if (rest == "allow all")
            return line.name() == "never_direct" && !settings_.upstream.parent && !settings_.proxy.origin;
        if (rest == "off" || (line.name() == "follow_x_forwarded_for" && rest == "deny all")) return false;
        if (line.name() == "cache_peer_access" || line.name() == "cache_peer_domain")
            return !rest.ends_with(" allow all");
        return gates.find(' ' + line.name() + ' ') != std::string_view::npos || line.name() == "never_direct";
    }

    void leave_the_rest() {
        bool must_close = false;
        for (const auto& [name, lines] : unread_) {
            for (Directive* line : lines) {
                if (name == "never_direct" && !may_refuse(*line)) continue;
                line->remark(may_refuse(*line) ? "it may refuse requests, so no client is allowed"
                                               : "Portico has no such setting");
                must_close = must_close || may_refuse(*line);
            }
        }
        if (!must_close) return;
        for (const config::Entry& entry : config::entries(settings_)) {
            if (entry.key == "access.clients") withheld_ = entry.value;
        }
        settings_.access.clients.clear();
    }

    std::vector<Directive> directives_;
    std::map<std::string, std::vector<Directive*>> unread_;
    config::Settings settings_;
    // The value that access.clients would have had.
    std::string withheld_;
};

}  // namespace
}  // namespace squid

int import_squid(const std::string& file, bool as_json) {
    const squid::Import imported(file);
    Json left = Json::array();
    for (const squid::Directive& line : imported.directives()) {
        if (line.remarks.empty()) continue;
        left.push_back({{"file", line.file},
                        {"line", line.line},
                        {"text", squid::Import::shown(line)},
                        {"reason", line.remarks}});
        if (!as_json) fmt::print(stderr, "{}\n", squid::Import::describe(line));
    }
    as_json ? print_json({{"config", imported.toml()}, {"not_carried", left}})
            : fmt::print("{}", imported.toml());
    if (!as_json && imported.is_closed()) fmt::print(stderr, "porticoctl: these settings allow no client\n");
    return 0;
}

}  // namespace portico::cli
