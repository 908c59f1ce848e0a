#include "portico/rules/regex.hpp"

#include <hs.h>

#include <new>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::rules {

Regex::Regex(const std::string& expression) : database_(nullptr, hs_free_database) {
    if (expression.find('\0') != std::string::npos) throw Error("the pattern holds a NUL character");
    hs_database_t* database = nullptr;
    hs_compile_error_t* error = nullptr;
    if (hs_compile(expression.c_str(), HS_FLAG_SINGLEMATCH | HS_FLAG_ALLOWEMPTY, HS_MODE_BLOCK, nullptr,
                   &database, &error) != HS_SUCCESS) {
        const std::unique_ptr<hs_compile_error_t, decltype(&hs_free_compile_error)> owned(
            error, hs_free_compile_error);
        throw Error("cannot compile the pattern '{}': {}", printable(expression), printable(owned->message));
    }
    database_.reset(database);
}

bool Regex::found_in(std::string_view text) const {
    struct Scratch {
        ~Scratch() { hs_free_scratch(space); }
        hs_scratch_t* space = nullptr;
    };
    thread_local Scratch scratch;
    // It grows the space only if that is too small for this database.
    if (hs_alloc_scratch(database_.get(), &scratch.space) != HS_SUCCESS) throw std::bad_alloc();
    const auto stop = [](unsigned, unsigned long long, unsigned long long, unsigned, void*) { return 1; };
    return hs_scan(database_.get(), text.data(), static_cast<unsigned>(text.size()), 0, scratch.space, stop,
                   nullptr) == HS_SCAN_TERMINATED;
}

}  // namespace portico::rules
