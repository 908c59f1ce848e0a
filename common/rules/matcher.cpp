#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/rules/rule_set.hpp"
#include "program.hpp"

namespace portico::rules {

class Matcher::Scan : Pinned {
  public:
    explicit Scan(const Program& program) : program_(program), is_found_(program.patterns.size()) {
        found_.reserve(program.patterns.size());
        if (const hs_error_t error = hs_alloc_scratch(program.database.get(), &scratch_);
            error != HS_SUCCESS) {
            throw Error("cannot allocate memory for matching rules: Hyperscan error {}", error);
        }
    }
    ~Scan() { hs_free_scratch(scratch_); }

    Decision run(std::string_view url) {
        find_patterns(url);
        Decision decision = program_.unconditional;
        for (const PatternId id : found_) {
            const Pattern& pattern = program_.patterns[id];
            decision.known_uncacheable |= pattern.kind == Pattern::Kind::known_uncacheable;
            for (const RuleIndex index : pattern.candidates) {
                if (matches(index)) add_effects(decision, program_.rules[index]);
            }
        }
        if (decision.ttl != nullptr) decision.known_uncacheable = false;
        return decision;
    }

  private:
    void find_patterns(std::string_view url) {
        for (const PatternId id : found_) is_found_[id] = false;
        found_.clear();

        const std::size_t host_start = url.find('/') + 2;
        path_start_ = url.find('/', host_start);
        std::size_t digits_start = std::min(path_start_, url.size());
        while (digits_start > host_start && is_digit(url[digits_start - 1])) --digits_start;
        const bool has_port = digits_start > host_start + 1 && url[digits_start - 1] == ':';
        host_end_ = has_port ? digits_start - 1 : path_start_;

        // It fails only if given the wrong database or scratch.
        hs_scan(program_.database.get(), url.data(), static_cast<unsigned>(url.size()), 0, scratch_, on_match,
                this);
    }

    static int on_match(unsigned id, unsigned long long /*start*/, unsigned long long end, unsigned /*flags*/,
                        void* context) {
        Scan& scan = *static_cast<Scan*>(context);
        if (scan.is_in_place(scan.program_.patterns[id], end) && !scan.is_found_[id]) {
            scan.is_found_[id] = true;
            scan.found_.push_back(id);
        }
        return 0;
    }

    bool is_in_place(const Pattern& pattern, std::size_t end) const {
        if (pattern.kind == Pattern::Kind::host) return end == host_end_;
        return pattern.kind != Pattern::Kind::path_prefix || end == path_start_ + pattern.length;
    }

    bool matches(RuleIndex index) const {
        return std::ranges::all_of(program_.conditions[index],
                                   [this](const Condition& condition) { return is_met(condition); });
    }

    // Walks the shorter list: one rule may name thousands of hosts.
    bool is_met(const Condition& condition) const {
        if (condition.size() <= found_.size()) {
            return std::ranges::any_of(condition, [this](PatternId id) { return is_found_[id]; });
        }
        return std::ranges::any_of(found_,
                                   [&](PatternId id) { return std::ranges::binary_search(condition, id); });
    }

    const Program& program_;
    hs_scratch_t* scratch_ = nullptr;
    std::size_t host_end_ = 0;
    std::size_t path_start_ = 0;
    std::vector<PatternId> found_;
    std::vector<bool> is_found_;
};

Matcher::Matcher(std::shared_ptr<const RuleSet> rules) : rules_(std::move(rules)) {
    if (rules_->program_->database) scan_ = std::make_unique<Scan>(*rules_->program_);
}

Matcher::Matcher(Matcher&& other) noexcept = default;
Matcher& Matcher::operator=(Matcher&& other) noexcept = default;
Matcher::~Matcher() = default;

Decision Matcher::match(std::string_view url) {
    return scan_ ? scan_->run(url) : rules_->program_->unconditional;
}

}  // namespace portico::rules
