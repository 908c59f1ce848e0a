#include "control/cli/squid/conf.hpp"

#include <glob.h>

#include <algorithm>
#include <filesystem>
#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"

namespace portico::cli::squid {
namespace {

// As in Squid.
constexpr unsigned deepest_include = 16;
constexpr std::size_t most_directives = 1'000'000;

std::vector<Directive> directives_in(const std::string& path) {
    std::istringstream lines(config::read_text_file(path, "the file"));
    std::vector<Directive> directives;
    Directive next{path};
    unsigned number = 1;
    for (std::string line; std::getline(lines, line); ++number) {
        if (line.ends_with('\r')) line.pop_back();
        if (trim(line).starts_with('#')) continue;
        if (next.text.empty()) next.line = number;
        next.text += trim(line);
        if (line.ends_with('\\')) next.text.pop_back();
        if (line.ends_with('\\') && lines.peek() != EOF) continue;
        std::replace(next.text.begin(), next.text.end(), '\t', ' ');
        std::istringstream words(next.text);
        for (std::string word; words >> word && !word.starts_with('#');) next.words.push_back(word);
        if (!next.words.empty()) directives.push_back(next);
        next = {path};
    }
    return directives;
}

std::vector<std::string> files_matching(const std::string& pattern) {
    if (pattern.find_first_of("*?[") == std::string::npos) return {pattern};
    const std::filesystem::path folder = std::filesystem::path(pattern).parent_path();
    if (std::error_code missing; !std::filesystem::is_directory(folder, missing))
        throw Error("there is no folder {}", printable(folder.string()));
    glob_t found{};
    const int result = ::glob(pattern.c_str(), GLOB_ERR, nullptr, &found);
    std::vector<std::string> files(found.gl_pathv, found.gl_pathv + found.gl_pathc);
    ::globfree(&found);
    if (result != 0 && result != GLOB_NOMATCH) throw Error("cannot list {}", printable(pattern));
    return files;
}

void read_into(std::vector<Directive>& all, const std::string& path, unsigned depth) {
    for (Directive& directive : directives_in(path)) {
        if (all.size() >= most_directives) throw Error("there are more than {} directives", most_directives);
        try {
            if (directive.name() == "include" && depth == deepest_include)
                throw Error("files are included too deeply");
            for (std::size_t i = 1; directive.name() == "include" && i < directive.words.size(); ++i) {
                const auto pattern = std::filesystem::absolute(path).parent_path() / directive.words[i];
                for (const std::string& file : files_matching(pattern)) read_into(all, file, depth + 1);
            }
        } catch (const Error& error) {
            // Going on in a file that includes itself twice would take long.
            if (depth > 0) throw;
            directive.remark(error.what());
        }
        if (directive.name() != "include" || !directive.remarks.empty()) all.push_back(std::move(directive));
    }
}

}  // namespace

void Directive::remark(const std::string& reason) {
    if (remarks.find(reason) == std::string::npos) remarks += (remarks.empty() ? "" : "; ") + reason;
}

std::vector<Directive> read_conf(const std::string& path) {
    std::vector<Directive> all;
    read_into(all, path, 0);
    return all;
}

std::vector<std::string> read_words(const std::string& path) {
    std::vector<std::string> words;
    // Squid takes each line of such a file as one value.
    for (const Directive& line : directives_in(path))
        words.push_back(line.words.size() == 1 ? line.name() : line.text);
    return words;
}

}  // namespace portico::cli::squid
