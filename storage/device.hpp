// What a store asks of its disk. Tests supply one that crashes and fails.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "format.hpp"
#include "portico/base/error.hpp"
#include "portico/io/chain.hpp"
#include "portico/io/task.hpp"

namespace portico::storage {

// The disk is at fault, not the settings, so a store of several devices goes on without it.
class DeviceFailure : public Error {
  public:
    using Error::Error;
};

struct ReadingThread;

// Memory that starts and ends on a block boundary.
struct Buffer {
    io::BlockRef owner;
    std::span<char> space;

    // Of at least `size` bytes.
    static Buffer allocate(std::size_t size);
    // Filled up with zeros.
    static Buffer copy_of(std::string_view bytes);

    Buffer part(std::size_t offset, std::size_t size) const { return {owner, space.subspan(offset, size)}; }
    std::string_view bytes() const { return {space.data(), space.size()}; }
};

// Offsets and sizes are multiples of block_size, or for reads of sector_size(). Each task returns 0 or an
// errno value.
class Device {
  public:
    struct Read {
        std::uint64_t offset = 0;
        Buffer target;
        int error = 0;
    };

    virtual ~Device() = default;

    // A divisor of block_size.
    virtual std::size_t sector_size() const { return block_size; }
    // As Buffer::allocate(), in the memory that suits the device best. Not for keeping.
    virtual Buffer allocate_buffer(std::size_t size) { return Buffer::allocate(size); }

    // What lies beyond the end reads as zeros.
    virtual io::Task<int> read(std::uint64_t offset, Buffer target) = 0;
    // While blocking. A device that can do so has all of them in flight at once.
    virtual io::Task<> read_batch(std::span<Read> batch);
    // Until the next sync, a crash may keep any of its sectors, and of other writes' too.
    virtual io::Task<int> write(std::uint64_t offset, Buffer source) = 0;
    virtual io::Task<int> sync() = 0;
    // While blocking, tasks end without suspending: that is how a store opens and closes without running its
    // owner's loop. Turning it on waits for the writes of tasks that were destroyed.
    virtual void set_blocking(bool blocking) = 0;
    // The same device, for that thread to read. It does not block, and must end first. Throws Error.
    virtual std::unique_ptr<Device> for_thread(ReadingThread& thread);
};

// Runs a task that waits for nothing but blocking devices.
void run_blocking(io::Task<> task);

}  // namespace portico::storage
