// The lines of a text file, which may be compressed with gzip, bzip2, xz, zstd or lz4.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "portico/base/list.hpp"

struct archive;

namespace portico::logs {

class LineReader : Pinned {
  public:
    // Longer lines are cut to this.
    static constexpr std::size_t max_line_size = std::size_t{64} << 10;

    // "-" is standard input. Both throw Error.
    explicit LineReader(const std::string& path);
    // Without its ending, and valid until the next call.
    std::optional<std::string_view> next();

    // Of the file as it is stored.
    std::uint64_t bytes_read() const;

  private:
    // False at the end.
    bool refill();
    void check_beginning();
    [[noreturn]] void fail() const;

    std::string name_;
    std::unique_ptr<archive, int (*)(archive*)> archive_;
    std::string buffer_ = std::string(4 * max_line_size, '\0');
    std::string_view unread_;
    bool has_ended_ = false;
};

}  // namespace portico::logs
