// The folder of an embedded cluster. Stores and logs lie at its top and outlast the cluster; all else is in
// portico.run/, which is removed with it.
#pragma once

#include <string>
#include <string_view>

#include "portico/base/file_descriptor.hpp"

namespace portico::cli {

class Folder {
  public:
    explicit Folder(const std::string& path);

    // Absolute.
    const std::string& path() const noexcept { return path_; }
    std::string store(std::string_view program) const;
    // It lasts as long as the stores do.
    std::string owed_removals() const { return path_ + "/dataplane.state"; }
    std::string log(std::string_view program) const;
    std::string config(std::string_view program) const;
    std::string socket(std::string_view program) const;
    // The same socket for a process that works in this folder, in a form that fits a sockaddr_un.
    std::string socket_from_within(std::string_view program) const;
    // The same for portico.run/ itself.
    static std::string run_files_from_within();
    std::string secret() const;
    std::string state() const;

    bool exists() const;
    void create() const;
    // Throws Error if anybody may write to the folder, since root acts on what it finds there.
    void require_private() const;
    // Held until the descriptor is closed. Throws Error if another process has it.
    FileDescriptor lock() const;
    void make_run_files() const;
    void remove_run_files() const;
    // For reading and appending.
    FileDescriptor open_log(std::string_view program) const;

  private:
    std::string path_;
};

}  // namespace portico::cli
