#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

#include "portico/base/error.hpp"
#include "portico/base/list.hpp"

namespace portico::testing {

class TemporaryFolder : Pinned {
  public:
    TemporaryFolder() : path_(std::filesystem::temp_directory_path() / "portico-XXXXXX") {
        if (::mkdtemp(path_.data()) == nullptr) throw Error("cannot make {}: {}", path_, errno_text(errno));
    }
    ~TemporaryFolder() { std::filesystem::remove_all(path_); }

    const std::string& path() const { return path_; }
    // Returns the file's path.
    std::string write(const std::string& name, std::string_view contents) const {
        std::string file = path_ + '/' + name;
        std::ofstream(file, std::ios::binary) << contents;
        return file;
    }

  private:
    std::string path_;
};

}  // namespace portico::testing
