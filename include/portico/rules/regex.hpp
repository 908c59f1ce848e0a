#pragma once

#include <memory>
#include <string>
#include <string_view>

struct hs_database;

namespace portico::rules {

// One regular expression, in the syntax of url_regex. Threads may share it.
class Regex {
  public:
    // Throws an Error that says what is wrong with it.
    explicit Regex(const std::string& expression);

    bool found_in(std::string_view text) const;

  private:
    std::unique_ptr<hs_database, int (*)(hs_database*)> database_;
};

}  // namespace portico::rules
