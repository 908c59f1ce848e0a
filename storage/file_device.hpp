#pragma once

#include <string>

#include "device.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/io/ring.hpp"

namespace portico::storage {

// A regular file, locked against other users, with O_DIRECT where its file system allows. It starts blocking.
class FileDevice final : public Device, Pinned {
  public:
    // Creates the file if there is none, and changes nothing in one that exists. Throws Error.
    FileDevice(std::string path, io::Ring& ring);
    ~FileDevice() override;

    std::uint64_t size() const;
    // Allocates the first `size` bytes. Throws Error, and then leaves the file's size as it was.
    void allocate(std::uint64_t size);

    io::Task<int> read(std::uint64_t offset, Buffer target) override;
    io::Task<int> write(std::uint64_t offset, Buffer source) override;
    io::Task<int> sync() override;
    void set_blocking(bool blocking) override;

  private:
    void lock();
    void try_direct_io();

    std::string path_;
    io::Ring& ring_;
    FileDescriptor file_;
    std::size_t writes_in_flight_ = 0;
    bool blocking_ = true;
};

}  // namespace portico::storage
