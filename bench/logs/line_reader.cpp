#include "bench/logs/line_reader.hpp"

#include <zlib.h>

#include <utility>

#include "portico/base/error.hpp"

namespace portico::logs {

LineReader::LineReader(std::string path) : path_(std::move(path)), file_(::gzopen(path_.c_str(), "rbe")) {
    if (file_ == nullptr) throw Error("cannot open {}: {}", path_, errno_text(errno));
}

LineReader::~LineReader() {
    ::gzclose(file_);
}

// Empty at the end.
std::string_view LineReader::read_into(std::string& buffer) {
    const z_off_t before = ::gztell(file_);
    ::gzgets(file_, buffer.data(), static_cast<int>(buffer.size()));
    int code = Z_OK;
    // zlib's words begin with the path.
    if (const char* words = ::gzerror(file_, &code); code != Z_OK) throw Error("cannot read {}", words);
    return {buffer.data(), static_cast<std::size_t>(::gztell(file_) - before)};
}

std::optional<std::string_view> LineReader::next() {
    std::string_view line = read_into(line_);
    if (line.empty()) return std::nullopt;
    for (std::string_view part = line; !part.empty() && !part.ends_with('\n');) part = read_into(excess_);
    if (std::exchange(at_start_, false)) {
        if (line.starts_with("\xff\xfe") || line.starts_with("\xfe\xff"))
            throw Error("{} is in UTF-16; save it as UTF-8", path_);
        if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
    }
    while (line.ends_with('\n') || line.ends_with('\r')) line.remove_suffix(1);
    return line;
}

}  // namespace portico::logs
