// The lines of a text file, which may be compressed with gzip.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "portico/base/list.hpp"

struct gzFile_s;

namespace portico::logs {

class LineReader : Pinned {
  public:
    // Longer lines are cut to this.
    static constexpr std::size_t max_line_size = std::size_t{64} << 10;

    // Both throw Error.
    explicit LineReader(std::string path);
    // Without its ending, and valid until the next call.
    std::optional<std::string_view> next();

    ~LineReader();

  private:
    std::string_view read_into(std::string& buffer);

    std::string path_;
    gzFile_s* file_;
    std::string line_ = std::string(max_line_size + 1, '\0');
    std::string excess_ = line_;
    bool at_start_ = true;
};

}  // namespace portico::logs
