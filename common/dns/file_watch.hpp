#pragma once

#include <sys/stat.h>

#include <functional>
#include <string>
#include <tuple>
#include <utility>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"

namespace portico::dns {

// Notices when a file is written, replaced, made or removed, also behind a symbolic link.
class FileWatch {
  public:
    explicit FileWatch(std::string path) : path_(std::move(path)), seen_(look()) {}

    const std::string& path() const noexcept { return path_; }
    // If it has changed, calls `read`. One that throws is called again next time, and gives a warning once.
    void follow(const std::function<void()>& read) {
        const Identity now = look();
        if (now == seen_) return;
        try {
            read();
            seen_ = now;
        } catch (const Error& error) {
            if (std::exchange(failed_, now) != now)
                log::warning("{} has changed, but its former contents stay in use: {}", path_, error.what());
        }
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
    Identity failed_;
};

}  // namespace portico::dns
