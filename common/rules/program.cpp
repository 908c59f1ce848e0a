#include "program.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <string>

#include "normalise.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/rules/rule_set.hpp"

namespace portico::rules {
namespace {

// Only what is all but certain to be made for one user. Signed download links carry tokens, and must not
// match.
constexpr std::array known_uncacheable_patterns{
    R"(^https?://[^?]*/cgi-bin/)",
    R"(^https?://[^?]*/wp-(login|cron)\.php(\?|$))",
    R"((?i)[?&;](jsessionid|phpsessid|aspsessionid[a-z]*|cftoken|oscsid|zenid)=)",
};

std::string literal_expression(std::string_view text) {
    std::string expression;
    for (const char c : text) expression += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    return expression;
}

class Compiler {
  public:
    explicit Compiler(Program& program) : program_(program) {}

    void add_conditions(const config::Rule& rule) {
        Condition hosts;
        for (const std::string& host : rule.hosts) {
            // No host holds a slash, so "//name" at the host's end is the whole host.
            const std::string text = host.starts_with('*') ? host.substr(1) : "//" + host;
            hosts.push_back(add_pattern(Pattern::Kind::host, text, &rule));
        }
        Condition prefixes;
        for (const std::string& prefix : rule.path_prefixes) {
            prefixes.push_back(add_pattern(Pattern::Kind::path_prefix, prefix, &rule));
        }
        Condition regex;
        if (!rule.url_regex.empty())
            regex.push_back(add_pattern(Pattern::Kind::regex, rule.url_regex, &rule));

        std::vector<Condition>& conditions = program_.conditions.emplace_back();
        for (Condition* condition : {&hosts, &prefixes, &regex}) {
            std::ranges::sort(*condition);
            condition->erase(std::unique(condition->begin(), condition->end()), condition->end());
            if (!condition->empty()) conditions.push_back(std::move(*condition));
        }
    }

    PatternId add_pattern(Pattern::Kind kind, const std::string& text, const config::Rule* rule) {
        const auto [entry, is_new] = ids_.try_emplace({kind, text}, static_cast<PatternId>(sources_.size()));
        if (is_new) {
            // A plain string may occur in the wrong place before the right one, so all its matches count.
            const bool is_plain = kind == Pattern::Kind::host || kind == Pattern::Kind::path_prefix;
            sources_.push_back(is_plain ? Source{literal_expression(text), 0, rule}
                                        : Source{text, HS_FLAG_SINGLEMATCH | HS_FLAG_ALLOWEMPTY, rule});
            program_.patterns.push_back({kind, text.size()});
        }
        ++sources_[entry->second].uses;
        return entry->second;
    }

    void index_rules() {
        const auto sharing = [this](const Condition& condition) {
            std::size_t most = 0;
            for (const PatternId id : condition) most = std::max(most, sources_[id].uses);
            return most;
        };
        for (RuleIndex index = 0; index < program_.rules.size(); ++index) {
            const std::vector<Condition>& conditions = program_.conditions[index];
            if (conditions.empty()) {
                add_effects(program_.unconditional, program_.rules[index]);
                continue;
            }
            for (const PatternId id : *std::ranges::min_element(conditions, {}, sharing)) {
                program_.patterns[id].candidates.push_back(index);
            }
        }
    }

    void build_database() {
        if (sources_.empty()) return;
        if (hs_valid_platform() != HS_SUCCESS) throw Error("rules need a processor with SSSE3");
        std::vector<const char*> expressions;
        std::vector<unsigned> flags;
        std::vector<unsigned> ids;
        for (const Source& source : sources_) {
            ids.push_back(static_cast<unsigned>(expressions.size()));
            expressions.push_back(source.expression.c_str());
            flags.push_back(source.flags);
        }
        hs_database_t* database = nullptr;
        hs_compile_error_t* error = nullptr;
        if (hs_compile_multi(expressions.data(), flags.data(), ids.data(), static_cast<unsigned>(ids.size()),
                             HS_MODE_BLOCK, nullptr, &database, &error) != HS_SUCCESS) {
            const std::unique_ptr<hs_compile_error_t, decltype(&hs_free_compile_error)> owned(
                error, hs_free_compile_error);
            throw explain(*owned);
        }
        program_.database.reset(database);
    }

  private:
    struct Source {
        std::string expression;
        unsigned flags;
        // The first to use it; null if built in.
        const config::Rule* rule;
        std::size_t uses = 0;
    };

    Error explain(const hs_compile_error_t& error) const {
        const std::string cause = printable(error.message);
        const config::Rule* rule = error.expression < 0 ? nullptr : sources_[error.expression].rule;
        if (rule == nullptr) return Error("cannot compile the rules: {}", cause);
        if (program_.patterns[error.expression].kind != Pattern::Kind::regex) {
            return Error("{}: cannot compile a host or path prefix: {}", label_of(*rule), cause);
        }
        return Error("{}: cannot compile url_regex '{}': {}", label_of(*rule), printable(rule->url_regex),
                     cause);
    }

    Program& program_;
    std::map<std::pair<Pattern::Kind, std::string>, PatternId> ids_;
    // For each pattern.
    std::vector<Source> sources_;
};

}  // namespace

void add_effects(Decision& decision, const config::Rule& rule) noexcept {
    const auto offer = [&rule](const config::Rule*& winner, bool is_set) {
        if (is_set && (winner == nullptr || &rule < winner)) winner = &rule;
    };
    offer(rule.action == config::RuleAction::bypass ? decision.bypass : decision.access,
          rule.action.has_value());
    offer(decision.ttl, rule.ttl.has_value());
    offer(decision.error_ttl, rule.error_ttl.has_value());
    offer(decision.heuristic, rule.heuristic_percent || rule.heuristic_limit || rule.heuristic_default);
    offer(decision.ignore, rule.ignore.has_value());
    offer(decision.ignore_client_directives, rule.ignore_client_directives.has_value());
    offer(decision.follow_redirects, rule.follow_redirects.has_value());
    offer(decision.origin, rule.origin.has_value());
    offer(decision.key_host, rule.key_host.has_value());
    offer(decision.key_query, rule.key_keep_query || rule.key_drop_query);
}

RuleSet::RuleSet(const config::Settings& settings) {
    auto program = std::make_unique<Program>();
    for (const config::Rule& rule : settings.rules) {
        // An empty list matches nothing, whereas no list matches everything.
        if (!rule.hosts_file.empty() && rule.listed_hosts.empty() && rule.hosts.empty()) continue;
        program->rules.push_back(normalised(rule));
    }
    Compiler compiler(*program);
    for (const config::Rule& rule : program->rules) compiler.add_conditions(rule);
    if (settings.cache.builtin_rules) {
        for (const char* pattern : known_uncacheable_patterns) {
            compiler.add_pattern(Pattern::Kind::known_uncacheable, pattern, nullptr);
        }
    }
    compiler.index_rules();
    compiler.build_database();
    program_ = std::move(program);
}

RuleSet::~RuleSet() = default;

}  // namespace portico::rules
