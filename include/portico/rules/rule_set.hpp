// The operator's rules and the built-in ones, matched in one Hyperscan pass over a URL.
#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include "portico/base/list.hpp"
#include "portico/config/settings.hpp"
#include "portico/rules/decision.hpp"

namespace portico::rules {

struct Program;

// Immutable, so threads may share it.
class RuleSet : Pinned {
  public:
    // Copies what it needs. Throws an Error that names the faulty rule.
    explicit RuleSet(const config::Settings& settings);
    ~RuleSet();

  private:
    friend class Matcher;
    std::unique_ptr<const Program> program_;
};

// Belongs to one thread.
class Matcher {
  public:
    explicit Matcher(std::shared_ptr<const RuleSet> rules);
    Matcher(Matcher&& other) noexcept;
    Matcher& operator=(Matcher&& other) noexcept;
    ~Matcher();

    // `url` is from http::Url::canonical(). Does not allocate. The decision is valid while the RuleSet lives.
    Decision match(std::string_view url);

  private:
    class Scan;
    std::shared_ptr<const RuleSet> rules_;
    // Null if there is nothing to search for.
    std::unique_ptr<Scan> scan_;
};

}  // namespace portico::rules
