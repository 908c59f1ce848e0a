// A regular file or a block device, locked against other users, with O_DIRECT where its file system allows.
// It starts blocking.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "device.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/io/ring.hpp"
#include "registered_buffers.hpp"

namespace portico::storage {

class FileDevice final : public Device, Pinned {
  public:
    enum class Sharing : std::uint8_t { exclusive, shared };

    // A mistyped device must not become a file in memory.
    static bool may_create(std::string_view path) {
        return !path.starts_with("/dev/") || path.starts_with("/dev/shm/");
    }

    // Creates the file if there is none, and changes nothing in one that exists. Throws Error.
    FileDevice(std::string path, io::Ring& ring);
    // One that only blocks, and drops what is written to it. Throws Error.
    explicit FileDevice(std::string path, Sharing sharing = Sharing::exclusive);
    ~FileDevice() override;

    const std::string& path() const noexcept { return path_; }
    bool is_block_device() const noexcept { return is_block_device_; }
    std::uint64_t size() const;
    // Allocates the first `size` bytes of a file. Throws Error, and then leaves the file's size as it was.
    void allocate(std::uint64_t size);
    // The same for a file that has its size. If it is sparse and there is no room, that is only logged.
    void fill_holes(std::uint64_t size);
    void use_buffers(std::shared_ptr<RegisteredBuffers> buffers) { buffers_ = std::move(buffers); }

    std::size_t sector_size() const override { return sector_size_; }
    Buffer allocate_buffer(std::size_t size) override {
        return buffers_ ? buffers_->allocate(size) : Buffer::allocate(size);
    }
    io::Task<int> read(std::uint64_t offset, Buffer target) override;
    io::Task<> read_batch(std::span<Read> batch) override;
    io::Task<int> write(std::uint64_t offset, Buffer source) override;
    io::Task<int> sync() override;
    void set_blocking(bool blocking) override;
    std::unique_ptr<Device> for_thread(ReadingThread& thread) override;

  private:
    FileDevice(const FileDevice& original, ReadingThread& thread);

    void open(int access, Sharing sharing);
    void lock();
    void try_direct_io();
    // Null if the kernel refuses io_uring.
    io::Ring* batch_ring();

    std::string path_;
    io::Ring* ring_ = nullptr;
    // Its own, since waiting on the other would run its owner's completions. Unset until it is needed.
    std::optional<std::unique_ptr<io::Ring>> batch_ring_;
    std::shared_ptr<RegisteredBuffers> buffers_;
    FileDescriptor file_;
    bool is_block_device_ = false;
    std::size_t sector_size_ = block_size;
    std::size_t writes_in_flight_ = 0;
    bool blocking_ = true;
    bool holds_lock_ = true;
};

}  // namespace portico::storage
