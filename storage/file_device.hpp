// A regular file or a block device, locked against other users, with O_DIRECT where its file system allows.
// It starts blocking.
#pragma once

#include <memory>
#include <string>

#include "device.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/io/ring.hpp"
#include "registered_buffers.hpp"

namespace portico::storage {

class FileDevice final : public Device, Pinned {
  public:
    // Creates the file if there is none, and changes nothing in one that exists. Throws Error.
    FileDevice(std::string path, io::Ring& ring);
    // One that only blocks, and drops what is written to it. Throws Error.
    explicit FileDevice(std::string path);
    ~FileDevice() override;

    const std::string& path() const noexcept { return path_; }
    bool is_block_device() const noexcept { return is_block_device_; }
    std::uint64_t size() const;
    // Allocates the first `size` bytes of a file. Throws Error, and then leaves the file's size as it was.
    void allocate(std::uint64_t size);
    void use_buffers(std::shared_ptr<RegisteredBuffers> buffers) { buffers_ = std::move(buffers); }

    std::size_t sector_size() const override { return sector_size_; }
    Buffer allocate_buffer(std::size_t size) override {
        return buffers_ ? buffers_->allocate(size) : Buffer::allocate(size);
    }
    io::Task<int> read(std::uint64_t offset, Buffer target) override;
    io::Task<int> write(std::uint64_t offset, Buffer source) override;
    io::Task<int> sync() override;
    void set_blocking(bool blocking) override;

  private:
    void open(int access);
    void lock();
    void try_direct_io();

    std::string path_;
    io::Ring* ring_ = nullptr;
    std::shared_ptr<RegisteredBuffers> buffers_;
    FileDescriptor file_;
    bool is_block_device_ = false;
    std::size_t sector_size_ = block_size;
    std::size_t writes_in_flight_ = 0;
    bool blocking_ = true;
};

}  // namespace portico::storage
