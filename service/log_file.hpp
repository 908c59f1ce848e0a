// A file of lines that rotates itself by size, and notices when logrotate has moved it.
#pragma once

#include <atomic>

#include "portico/base/file_descriptor.hpp"
#include "portico/config/settings.hpp"

namespace portico::service {

class LogFile {
  public:
    // Of lines.
    struct Counts {
        std::atomic<std::uint64_t> written{0};
        std::atomic<std::uint64_t> lost{0};
    };

    // Throws Error.
    LogFile(config::AccessLog settings, Counts& counts);

    const config::AccessLog& settings() const noexcept { return settings_; }
    void add(std::string_view line);
    void flush();

  private:
    bool open();
    void look_at_file();
    void rotate();
    void complain(std::string_view action);

    config::AccessLog settings_;
    Counts& counts_;
    FileDescriptor file_;
    // Unset for a pipe or a device.
    std::optional<std::uint64_t> size_;
    std::string waiting_;
    bool ends_in_mid_line_ = false;
    Instant quiet_until_;
};

}  // namespace portico::service
