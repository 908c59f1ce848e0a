#include "portico/config/file.hpp"

#include <fcntl.h>

#include <array>
#include <cerrno>
#include <filesystem>

#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/text.hpp"
#include "portico/config/settings.hpp"
#include "portico/config/units.hpp"

namespace portico::config {

std::string read_whole_file(const std::string& path, std::string_view what, std::size_t limit) {
    const auto failure = [&](const std::string& cause) {
        return Error("cannot read {} {}: {}", what, printable(path), cause);
    };
    const FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file) throw failure(errno_text(errno));
    std::string contents;
    std::array<char, 16384> buffer{};
    while (const ssize_t count = ::read(file.get(), buffer.data(), buffer.size())) {
        if (count < 0 && errno == EINTR) continue;
        if (count < 0) throw failure(errno_text(errno));
        contents.append(buffer.data(), static_cast<std::size_t>(count));
        if (contents.size() > limit) throw failure("it is larger than " + format_size(limit));
    }
    return contents;
}

std::string read_text_file(const std::string& path, std::string_view what) {
    std::string text = read_whole_file(path, what, 64 * mib);
    if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff") || text.find('\0') < 4) {
        throw Error("{}: the file is UTF-16 or UTF-32; save it as UTF-8", printable(path));
    }
    if (text.find('\r') != std::string::npos && text.find('\n') == std::string::npos) {
        throw Error("{}: the lines end in CR alone; save the file with LF or CRLF", printable(path));
    }
    remove_byte_order_mark(text);
    return text;
}

void remove_byte_order_mark(std::string& text) {
    constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
    if (text.starts_with(byte_order_mark)) text.erase(0, byte_order_mark.size());
}

void replace_file(const std::string& path, std::string_view contents, std::string_view what) {
    const auto failure = [&](const std::string& cause) {
        return Error("cannot write {} {}: {}", what, printable(path), cause);
    };
    std::error_code ignored;
    if (std::filesystem::is_other(path, ignored)) throw failure("it is not a plain file");
    const std::string draft = path + ".new";
    const FileDescriptor file(
        ::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600));
    if (!file) throw failure(errno_text(errno));
    while (!contents.empty()) {
        const ssize_t count = ::write(file.get(), contents.data(), contents.size());
        if (count < 0) throw failure(errno_text(errno));
        contents.remove_prefix(static_cast<std::size_t>(count));
    }
    if (::fdatasync(file.get()) != 0 || ::rename(draft.c_str(), path.c_str()) != 0 || !sync_folder_of(path))
        throw failure(errno_text(errno));
}

bool sync_folder_of(const std::string& path) {
    std::error_code ignored;
    const FileDescriptor folder(::open(std::filesystem::absolute(path, ignored).parent_path().c_str(),
                                       O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    return folder && ::fsync(folder.get()) == 0;
}

}  // namespace portico::config
