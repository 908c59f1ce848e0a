// A squid.conf as a list of directives, with those of its included files in their places.
#pragma once

#include <string>
#include <vector>

namespace portico::cli::squid {

struct Directive {
    const std::string& name() const { return words.front(); }
    // "file:line"
    std::string place() const { return file + ':' + std::to_string(line); }
    // Adds to the reasons why it was not carried over, or not whole.
    void remark(const std::string& reason);

    std::string file;
    unsigned line = 0;
    std::string text;
    // At least one.
    std::vector<std::string> words;
    std::string remarks;
};

// An `include` stays in the list only if it could not be followed. Throws Error.
std::vector<Directive> read_conf(const std::string& path);

// Those of every line that is not a comment. Throws Error.
std::vector<std::string> read_words(const std::string& path);

}  // namespace portico::cli::squid
