#pragma once

#include <sys/stat.h>

#include <string>
#include <tuple>
#include <utility>

namespace portico::dns {

// Notices when a file is written, replaced, made or removed, also behind a symbolic link.
class FileWatch {
  public:
    explicit FileWatch(std::string path) : path_(std::move(path)), seen_(look()) {}

    const std::string& path() const noexcept { return path_; }
    // Since the last call.
    bool has_changed() {
        const Identity now = look();
        return std::exchange(seen_, now) != now;
    }

  private:
    using Identity = std::tuple<dev_t, ino_t, off_t, time_t, long>;

    Identity look() const {
        struct stat status {};
        if (::stat(path_.c_str(), &status) != 0) return {};
        return {status.st_dev, status.st_ino, status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
    }

    std::string path_;
    Identity seen_;
};

}  // namespace portico::dns
