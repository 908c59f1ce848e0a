#include "device.hpp"

#include <algorithm>

#include "portico/base/error.hpp"
#include "portico/io/fiber.hpp"

namespace portico::storage {

Buffer Buffer::allocate(std::size_t size) {
    size = round_up(size, block_size);
    io::WritableBlock block = io::allocate_block(size + block_size - 1);
    const auto address = reinterpret_cast<std::uintptr_t>(block.space.data());
    return {std::move(block.block), block.space.subspan(round_up(address, block_size) - address, size)};
}

Buffer Buffer::copy_of(std::string_view bytes) {
    Buffer buffer = allocate(bytes.size());
    std::fill(std::copy(bytes.begin(), bytes.end(), buffer.space.begin()), buffer.space.end(), '\0');
    return buffer;
}

io::Task<> Device::read_batch(std::span<Read> batch) {
    for (Read& each : batch) each.error = co_await read(each.offset, each.target);
}

std::unique_ptr<Device> Device::for_thread(ReadingThread& /*thread*/) {
    throw Error("this kind of device can be used by one thread only");
}

void run_blocking(io::Task<> task) {
    io::Loop loop;
    io::Fiber fiber(loop);
    fiber.start(std::move(task));
    while (loop.has_ready()) loop.run_ready();
}

}  // namespace portico::storage
