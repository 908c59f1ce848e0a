// From a path and a size to a store: creating, refusing and resizing files.
#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>

#include "file_device.hpp"
#include "log_store.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "resize.hpp"

namespace portico::storage {
namespace {

// Nothing if the file is empty, or a crash left it before it had a superblock.
std::optional<Superblocks> examine_file(FileDevice& file, const std::string& path) {
    auto superblocks = Superblocks::read(file, path);
    if (!superblocks && file.size() > superblock_area_size) {
        throw Error("{} holds something other than a Portico store", path);
    }
    return superblocks;
}

void sync_folder_of(const std::string& path) {
    const std::string folder = std::filesystem::absolute(path).parent_path();
    const FileDescriptor handle(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!handle || ::fsync(handle.get()) != 0) log::warning("cannot sync {}: {}", folder, errno_text(errno));
}

// The superblocks come first, so that the file is known for a store's whenever this is interrupted.
Superblocks format_file(FileDevice& file, const std::string& path, std::uint64_t size, const std::optional<Superblocks>& former) {
    const Superblocks superblocks = former ? Superblocks::create(file, path, size, former->current().identity) : Superblocks::create(file, path, size);
    file.allocate(superblocks.current().geometry.file_size);
    sync_folder_of(path);
    return superblocks;
}

void take_place_of(const std::string& original, const std::string& replacement) {
    struct stat status {};
    if (::stat(original.c_str(), &status) != 0 || ::chmod(replacement.c_str(), status.st_mode) != 0 ||
        (::chown(replacement.c_str(), status.st_uid, status.st_gid) != 0 && errno != EPERM) ||
        ::rename(replacement.c_str(), original.c_str()) != 0) {
        throw Error("cannot replace the store {}: {}", original, errno_text(errno));
    }
    sync_folder_of(original);
}

// Builds a second file and renames it, so that a crash leaves either store whole. Returns the new one.
std::unique_ptr<FileDevice> resize_file(FileDevice& file, const Superblocks& superblocks,
                                        const config::Store& settings, io::Ring& ring) {
    log::info("resizing the store {} from {} to {} bytes", settings.path,
              superblocks.current().geometry.file_size, settings.size);
    const std::string path = std::filesystem::canonical(settings.path);
    const std::string new_path = path + ".resizing";
    auto new_file = std::make_unique<FileDevice>(new_path, ring);
    // What an interrupted attempt left is ours to reuse; anything else is refused.
    if (examine_file(*new_file, new_path)) std::filesystem::resize_file(new_path, 0);
    try {
        io::Loop loop;
        Log source(file, path, superblocks, loop);
        Log target(*new_file, new_path, format_file(*new_file, new_path, settings.size, superblocks), loop);
        copy_values(source, target, loop);
        take_place_of(path, new_path);
    } catch (const Error&) {
        ::unlink(new_path.c_str());
        throw;
    }
    return new_file;
}

}  // namespace

std::unique_ptr<Store> open_store(const config::Store& settings, io::Loop& loop, io::Ring& ring,
                                  Listener& listener) {
    const std::string& path = settings.path;
    if (path.empty()) throw Error("store.path is not set");
    if (settings.size < min_store_size || settings.size > max_store_size) {
        throw Error("store.size is {} bytes, but must be from 16MiB to 16TiB", settings.size);
    }

    auto file = std::make_unique<FileDevice>(path, ring);
    auto superblocks = examine_file(*file, path);
    const std::uint64_t size = Geometry::for_file_size(settings.size).file_size;
    // A store that never held anything has nothing to copy, and may have been too large to allocate.
    if (!superblocks || superblocks->current().head == 0) {
        if (file->size() > size) std::filesystem::resize_file(path, size);
        superblocks = format_file(*file, path, size, superblocks);
    } else if (superblocks->current().geometry.file_size != size) {
        file = resize_file(*file, *superblocks, settings, ring);
        superblocks = examine_file(*file, path);
    } else {
        if (file->size() < size) log::warning("the store {} was cut short: the objects there are lost", path);
        file->allocate(size);
    }
    return std::make_unique<LogStore>(std::move(file), path, superblocks.value(), loop, listener);
}

}  // namespace portico::storage
