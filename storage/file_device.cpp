#include "file_device.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <array>
#include <thread>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/progress.hpp"
#include "portico/io/fiber.hpp"
#include "portico/storage/store.hpp"

namespace portico::storage {
namespace {

// A killed process holds its lock until the kernel has finished its I/O.
constexpr int lock_attempts = 100;
constexpr Duration lock_retry_delay = 10ms;
constexpr unsigned batch_ring_entries = 64;

// Counts a write for as long as the ring holds its memory, which may be longer than its task lives.
struct WriteLease : io::Block, Pooled {
    WriteLease(io::BlockRef leased, std::size_t& leases)
        : io::Block{[](io::Block* block) noexcept { delete static_cast<WriteLease*>(block); }},
          memory(std::move(leased)),
          count(++leases) {}
    ~WriteLease() { --count; }

    io::BlockRef memory;
    std::size_t& count;
};

// Like Ring::read() and Ring::write(), with pread or pwrite.
template <typename Call>
std::int64_t transfer_blocking(Call call, int fd, std::uint64_t offset, std::span<char> bytes) {
    std::size_t done = 0;
    while (done < bytes.size()) {
        const ssize_t result = call(fd, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
        if (result < 0 && errno == EINTR) continue;
        if (result < 0) return -errno;
        done += static_cast<std::size_t>(result);
        // Part of a block is the end of the file, from where O_DIRECT could not go on.
        if (result == 0 || done % block_size != 0) break;
    }
    return static_cast<std::int64_t>(done);
}

// It has gone, does not answer, or its file system has given up.
bool means_failed_disk(int error) {
    constexpr std::array errors{EIO, ENOENT, ENXIO, ENODEV, ENOMEDIUM, EROFS, EUCLEAN, EBADMSG};
    return std::ranges::find(errors, error) != errors.end();
}

// In steps, since terabytes take a while. Gives 0 or an errno value.
int allocate_in_steps(int fd, const std::string& path, std::uint64_t size) {
    constexpr std::uint64_t step = std::uint64_t{16} << 30;
    Progress progress("allocating the store " + path, size);
    for (std::uint64_t done = 0; done < size; done += step) {
        progress.advance_to(done);
        if (::fallocate(fd, 0, static_cast<off_t>(done), static_cast<off_t>(std::min(step, size - done))) !=
            0)
            return errno;
    }
    return 0;
}

// As Device::read() ends, after a transfer that gave a count or -errno.
int finish_read(std::int64_t result, const Buffer& target) {
    if (result < 0) return static_cast<int>(-result);
    std::fill(target.space.begin() + result, target.space.end(), '\0');
    return 0;
}

io::Task<> read_through(io::Ring& ring, int fd, Device::Read& read) {
    const std::int64_t result = co_await ring.read(fd, read.offset, read.target.space, read.target.owner);
    read.error = finish_read(result, read.target);
}

}  // namespace

FileDevice::FileDevice(std::string path, io::Ring& ring) : path_(std::move(path)), ring_(&ring) {
    open(O_RDWR, Sharing::exclusive);
}

FileDevice::FileDevice(std::string path, Sharing sharing) : path_(std::move(path)) {
    open(O_RDONLY, sharing);
}

FileDevice::FileDevice(const FileDevice& original, ReadingThread& thread)
    : path_(original.path_),
      ring_(&thread.ring),
      buffers_(thread.buffers),
      file_(::fcntl(original.file_.get(), F_DUPFD_CLOEXEC, 0)),
      is_block_device_(original.is_block_device_),
      sector_size_(original.sector_size_),
      blocking_(false),
      holds_lock_(false) {
    if (!file_) throw Error("cannot open the store {} for another core: {}", path_, errno_text(errno));
}

std::unique_ptr<Device> FileDevice::for_thread(ReadingThread& thread) {
    if (buffers_ && !thread.buffers)
        thread.buffers = std::make_shared<RegisteredBuffers>(thread.ring, buffers_->size());
    return std::unique_ptr<Device>(new FileDevice(*this, thread));
}

void FileDevice::open(int access, Sharing sharing) {
    struct stat status {};
    const bool exists = ::stat(path_.c_str(), &status) == 0;
    is_block_device_ = exists && S_ISBLK(status.st_mode);
    if (exists && !S_ISREG(status.st_mode) && !is_block_device_)
        throw Error("the store {} is not a regular file or a block device", path_);
    const bool exclusive = sharing == Sharing::exclusive;
    const bool creates = access == O_RDWR && !is_block_device_ && may_create(path_);
    // The kernel refuses O_EXCL on a device that is mounted, or is part of another.
    const int flags =
        access | O_CLOEXEC | (is_block_device_ && exclusive ? O_EXCL : 0) | (creates ? O_CREAT : 0);
    for (int attempt = 1; !(file_ = FileDescriptor(::open(path_.c_str(), flags, S_IRUSR | S_IWUSR)));
         ++attempt) {
        if (means_failed_disk(errno))
            throw DeviceFailure("cannot open the store {}: {}", path_, errno_text(errno));
        if (errno != EBUSY) throw Error("cannot open the store {}: {}", path_, errno_text(errno));
        if (attempt == lock_attempts)
            throw Error("the store {} is in use: it is mounted, or open in another process", path_);
        std::this_thread::sleep_for(lock_retry_delay);
    }
    // That is how the kernel shows a disk that has died, or has no medium.
    if (is_block_device_ && size() == 0) throw DeviceFailure("the store {} has no size", path_);
    if (!is_block_device_ && exclusive) lock();
    try_direct_io();
}

FileDevice::~FileDevice() {
    set_blocking(true);
    // An abandoned read may keep the file open a little longer.
    if (holds_lock_) ::flock(file_.get(), LOCK_UN);
}

void FileDevice::lock() {
    for (int attempt = 1; ::flock(file_.get(), LOCK_EX | LOCK_NB) != 0; ++attempt) {
        if (errno != EWOULDBLOCK) throw Error("cannot lock the store {}: {}", path_, errno_text(errno));
        if (attempt == lock_attempts) throw Error("the store {} is in use by another process", path_);
        std::this_thread::sleep_for(lock_retry_delay);
    }
    // Whoever held the lock may have put a resized file in this one's place.
    struct stat opened {};
    struct stat named {};
    if (::fstat(file_.get(), &opened) != 0 || ::stat(path_.c_str(), &named) != 0 ||
        opened.st_ino != named.st_ino) {
        throw Error("the store {} is in use by another process", path_);
    }
}

void FileDevice::try_direct_io() {
    // Some file systems take the flag and refuse the I/O.
    if (::fcntl(file_.get(), F_SETFL, O_DIRECT) == 0 &&
        ::pread(file_.get(), Buffer::allocate(block_size).space.data(), block_size, 0) >= 0) {
        // Linux says from 6.1 on.
        struct statx facts {};
        const bool known = ::statx(file_.get(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &facts) == 0 &&
                           (facts.stx_mask & STATX_DIOALIGN) != 0;
        if (known && facts.stx_dio_offset_align != 0)
            sector_size_ = std::min<std::size_t>(facts.stx_dio_offset_align, block_size);
        return;
    }
    ::fcntl(file_.get(), F_SETFL, 0);
    log::info("the store {} uses the page cache: its file system refuses O_DIRECT", path_);
}

std::uint64_t FileDevice::size() const {
    const off_t end = ::lseek(file_.get(), 0, SEEK_END);
    if (end < 0) throw DeviceFailure("cannot examine the store {}: {}", path_, errno_text(errno));
    return static_cast<std::uint64_t>(end);
}

void FileDevice::allocate(std::uint64_t size) {
    if (is_block_device_) return;
    const std::uint64_t before = this->size();
    int cause = allocate_in_steps(file_.get(), path_, size);
    if (cause == EOPNOTSUPP)
        cause = before >= size || ::ftruncate(file_.get(), static_cast<off_t>(size)) == 0 ? 0 : errno;
    if (cause == 0) return;
    // A failed allocation keeps what it got, which would leave the disk full.
    const bool restored = ::ftruncate(file_.get(), static_cast<off_t>(before)) == 0;
    throw DeviceFailure("cannot allocate {} bytes for the store {}: {}{}", size, path_, errno_text(cause),
                        restored ? "" : " (part of that is still allocated)");
}

void FileDevice::fill_holes(std::uint64_t size) {
    struct stat file {};
    struct statvfs disk {};
    if (is_block_device_ || ::fstat(file_.get(), &file) != 0 || ::fstatvfs(file_.get(), &disk) != 0) return;
    const std::uint64_t allocated = static_cast<std::uint64_t>(file.st_blocks) * S_BLKSIZE;
    if (allocated >= size) return;
    if (size - allocated <= std::uint64_t{disk.f_bavail} * disk.f_frsize) {
        const int error = allocate_in_steps(file_.get(), path_, size);
        if (error == 0 || error == EOPNOTSUPP) return;
    }
    log::warning("the store {} is sparse, and its file system has no room for all of it: writes may fail",
                 path_);
}

io::Task<int> FileDevice::read(std::uint64_t offset, Buffer target) {
    std::int64_t result = 0;
    if (blocking_) {
        result = transfer_blocking(::pread, file_.get(), offset, target.space);
    } else {
        result = co_await ring_->read(file_.get(), offset, target.space, target.owner);
    }
    co_return finish_read(result, target);
}

io::Ring* FileDevice::batch_ring() {
    try {
        if (!batch_ring_) batch_ring_ = std::make_unique<io::Ring>(batch_ring_entries);
    } catch (const Error& error) {
        log::info("reading the store {} slowly: {}", path_, error.what());
        batch_ring_ = nullptr;
    }
    return batch_ring_->get();
}

io::Task<> FileDevice::read_batch(std::span<Read> batch) {
    io::Ring* const ring = batch_ring();
    if (ring == nullptr) co_return co_await Device::read_batch(batch);
    io::FiberGroup readers(io::Fiber::current().loop());
    for (Read& each : batch) readers.spawn(read_through(*ring, file_.get(), each));
    for (;;) {
        co_await io::yield();
        if (readers.size() == 0) break;
        ring->wait_for_completion();
    }
}

io::Task<int> FileDevice::write(std::uint64_t offset, Buffer source) {
    if (ring_ == nullptr) co_return 0;
    std::int64_t result = 0;
    if (blocking_) {
        result = transfer_blocking(::pwrite, file_.get(), offset, source.space);
    } else {
        const io::BlockRef lease(new WriteLease(source.owner, writes_in_flight_));
        result = co_await ring_->write(file_.get(), offset, source.space, lease);
    }
    if (result < 0) co_return static_cast<int>(-result);
    co_return result == std::ssize(source.space) ? 0 : EIO;
}

io::Task<int> FileDevice::sync() {
    if (blocking_) co_return ::fdatasync(file_.get()) == 0 ? 0 : errno;
    const int result = co_await ring_->sync_data(file_.get());
    co_return -result;
}

void FileDevice::set_blocking(bool blocking) {
    blocking_ = blocking;
    batch_ring_.reset();
    while (blocking && writes_in_flight_ > 0) ring_->wait_for_completion();
}

}  // namespace portico::storage
