#include "tools/logs/line_reader.hpp"

#include <archive.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::logs {

LineReader::LineReader(const std::string& path)
    : name_(path == "-" ? "standard input" : printable(path)),
      archive_(::archive_read_new(), ::archive_read_free) {
    if (path != "-" && ::access(path.c_str(), R_OK) != 0)
        throw Error("cannot open {}: {}", name_, errno_text(errno));
    if (std::filesystem::is_directory(path)) throw Error("cannot read {}: it is a folder", name_);
    for (const auto support : {::archive_read_support_filter_gzip, ::archive_read_support_filter_bzip2,
                               ::archive_read_support_filter_xz, ::archive_read_support_filter_zstd,
                               ::archive_read_support_filter_lz4, ::archive_read_support_format_raw,
                               ::archive_read_support_format_empty})
        support(archive_.get());
    if (::archive_read_open_filename(archive_.get(), path == "-" ? nullptr : path.c_str(), max_line_size) !=
        ARCHIVE_OK)
        fail();
    archive_entry* entry = nullptr;
    const int status = ::archive_read_next_header(archive_.get(), &entry);
    has_ended_ = status == ARCHIVE_EOF;
    if (status != ARCHIVE_OK && !has_ended_) fail();
    refill();
    check_beginning();
}

void LineReader::fail() const {
    const char* const words = ::archive_error_string(archive_.get());
    throw Error("cannot read {}: {}", name_, words != nullptr ? printable(words) : "it is damaged");
}

void LineReader::check_beginning() {
    const std::string_view start = unread_.substr(0, 4);
    if (start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff") || start.find('\0') < 2)
        throw Error("{} is in UTF-16 or is not text; save it as UTF-8", name_);
    if (start == "PK\3\4") throw Error("{} is a zip archive; unpack it first", name_);
    if (unread_.find('\n') == std::string_view::npos && unread_.find('\r') < unread_.size() - 1)
        throw Error("the lines of {} end in a carriage return alone; save it with line feeds", name_);
    if (start.starts_with("\xef\xbb\xbf")) unread_.remove_prefix(3);
}

std::uint64_t LineReader::bytes_read() const {
    return static_cast<std::uint64_t>(::archive_filter_bytes(archive_.get(), -1));
}

bool LineReader::refill() {
    if (has_ended_) return false;
    const std::size_t kept = std::min(unread_.size(), max_line_size);
    if (kept > 0) std::memmove(buffer_.data(), unread_.data(), kept);
    const la_ssize_t count = ::archive_read_data(archive_.get(), &buffer_[kept], buffer_.size() - kept);
    if (count < 0) fail();
    unread_ = {buffer_.data(), kept + static_cast<std::size_t>(count)};
    has_ended_ = count == 0;
    return !has_ended_;
}

std::optional<std::string_view> LineReader::next() {
    std::size_t end = unread_.find('\n');
    while (end == std::string_view::npos && refill()) end = unread_.find('\n');
    if (unread_.empty()) return std::nullopt;
    std::string_view line = unread_.substr(0, std::min(end, max_line_size));
    unread_.remove_prefix(end == std::string_view::npos ? unread_.size() : end + 1);
    while (line.ends_with('\r')) line.remove_suffix(1);
    return line;
}

}  // namespace portico::logs
