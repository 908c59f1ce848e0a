#include "log_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::service {

LogFile::LogFile(config::AccessLog settings, Counts& counts)
    : settings_(std::move(settings)), counts_(counts) {
    if (!open())
        throw Error("cannot open access_log.path {}: {}", printable(settings_.path), errno_text(errno));
}

bool LogFile::open() {
    // Not blocking: a pipe that nobody reads must not keep the program from stopping.
    FileDescriptor file(
        ::open(settings_.path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0640));
    if (!file) return false;
    file_ = std::move(file);
    return true;
}

void LogFile::look_at_file() {
    struct stat named {};
    struct stat held {};
    ::fstat(file_.get(), &held);
    if (!S_ISREG(held.st_mode)) return size_.reset();
    const bool has_moved = ::stat(settings_.path.c_str(), &named) != 0 || named.st_ino != held.st_ino ||
                           named.st_dev != held.st_dev;
    if (has_moved && !open()) complain("open");
    ::fstat(file_.get(), &held);
    size_ = held.st_size;
}

void LogFile::add(std::string_view line) {
    constexpr std::size_t write_size = 64 * config::kib;
    if (waiting_.empty()) look_at_file();
    const std::uint64_t size = size_.value_or(0) + waiting_.size();
    if (size_ && size > 0 && settings_.max_size != 0 && size + line.size() > settings_.max_size) rotate();
    waiting_ += line;
    if (waiting_.size() >= write_size) flush();
}

void LogFile::flush() {
    if (waiting_.empty()) return;
    if (ends_in_mid_line_) ends_in_mid_line_ = ::write(file_.get(), "\n", 1) != 1;
    std::string_view rest = waiting_;
    while (!rest.empty() && !ends_in_mid_line_) {
        const ssize_t count = TEMP_FAILURE_RETRY(::write(file_.get(), rest.data(), rest.size()));
        if (count <= 0) break;
        rest.remove_prefix(static_cast<std::size_t>(count));
    }
    if (!rest.empty()) complain("write");
    if (rest.size() < waiting_.size())
        ends_in_mid_line_ = waiting_[waiting_.size() - rest.size() - 1] != '\n';
    const auto lost = std::ranges::count(rest, '\n');
    counts_.lost += lost;
    counts_.written += std::ranges::count(waiting_, '\n') - lost;
    waiting_.clear();
}

void LogFile::rotate() {
    flush();
    const auto name = [&](std::uint32_t age) { return fmt::format("{}.{}", settings_.path, age); };
    for (std::uint32_t age = settings_.keep; age > 1; --age)
        ::rename(name(age - 1).c_str(), name(age).c_str());
    if (::rename(settings_.path.c_str(), name(1).c_str()) != 0 || !open()) complain("rotate");
    // After a failure too, so that it is not tried again for each line.
    size_ = 0;
}

void LogFile::complain(std::string_view action) {
    const Instant now = std::chrono::steady_clock::now();
    if (now < quiet_until_) return;
    log::warning("cannot {} the access log {}: {}", action, settings_.path, errno_text(errno));
    quiet_until_ = now + 1min;
}

}  // namespace portico::service
