// From paths and a size to a store: creating, refusing and resizing devices.
#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>
#include <set>
#include <thread>

#include "device_set.hpp"
#include "file_device.hpp"
#include "log_store.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/random.hpp"
#include "portico/config/file.hpp"
#include "resize.hpp"

namespace portico::storage {
namespace {

constexpr std::size_t max_devices = 32;

struct Member {
    std::string path;
    std::unique_ptr<FileDevice> device;
    // None if it is to be formatted.
    std::optional<Superblocks> superblocks;
    // It was part of the store before this start.
    bool holds_store = false;
};

// Drops the members whose disks fail in `step`, and returns whether there were none. Going on needs one that
// holds the store: a new store in its place would have another identity, and a mistyped path would go unseen.
bool on_every_member(std::vector<Member>& members, const std::function<void(Member&)>& step) {
    std::vector<std::pair<std::string, std::string>> failures;
    for (auto member = members.begin(); member != members.end();) {
        try {
            step(*member);
            ++member;
        } catch (const DeviceFailure& failure) {
            failures.emplace_back(member->path, failure.what());
            member = members.erase(member);
        }
    }
    for (const auto& [path, reason] : failures) {
        if (std::ranges::none_of(members, &Member::holds_store)) throw Error("{}", reason);
        log::error("dropping the store {}, and going on with the other devices: {}", path, reason);
    }
    return failures.empty();
}

io::Task<> read_or_keep_error(Device& device, std::uint64_t offset, Buffer buffer, int& error) {
    error = co_await device.read(offset, std::move(buffer));
}

// File systems, partition tables and RAID all leave their marks at one end or the other.
bool is_blank(FileDevice& device) {
    const Buffer buffer = Buffer::allocate(config::mib);
    for (const std::uint64_t offset :
         {std::uint64_t{0}, round_down(device.size(), block_size) - config::mib}) {
        int error = 0;
        run_blocking(read_or_keep_error(device, offset, buffer, error));
        if (error != 0) throw DeviceFailure("cannot read the store {}: {}", device.path(), errno_text(error));
        if (buffer.bytes().find_first_not_of('\0') != std::string_view::npos) return false;
    }
    return true;
}

// Nothing if the device is empty, or a crash left it before it had a superblock.
std::optional<Superblocks> examine(FileDevice& device) {
    const std::string& path = device.path();
    if (device.is_block_device() && device.size() < min_store_size)
        throw Error("the store {} is smaller than 16MiB", path);
    auto superblocks = Superblocks::read(device, path);
    if (!superblocks &&
        (device.is_block_device() ? !is_blank(device) : device.size() > superblock_area_size)) {
        throw Error("{} holds something other than a Portico store", path);
    }
    if (superblocks && device.is_block_device() &&
        superblocks->current().geometry.file_size > device.size()) {
        throw Error("the store {} has shrunk: restore its size, or clear it", path);
    }
    return superblocks;
}

void sync_folder_or_warn(const std::string& path) {
    if (!config::sync_folder_of(path))
        log::warning("cannot sync the folder of {}: {}", path, errno_text(errno));
}

// The superblocks come first, so that the file is known for a store's whenever this is interrupted.
Superblocks format_device(FileDevice& device, std::uint64_t size, const Lineage& lineage) {
    const Superblocks superblocks = Superblocks::create(device, device.path(), size, lineage);
    if (device.is_block_device()) return superblocks;
    device.allocate(superblocks.current().geometry.file_size);
    sync_folder_or_warn(device.path());
    return superblocks;
}

void take_place_of(const std::string& original, const std::string& replacement) {
    struct stat status {};
    if (::stat(original.c_str(), &status) != 0 || ::chmod(replacement.c_str(), status.st_mode) != 0 ||
        (::chown(replacement.c_str(), status.st_uid, status.st_gid) != 0 && errno != EPERM) ||
        ::rename(replacement.c_str(), original.c_str()) != 0) {
        throw Error("cannot replace the store {}: {}", original, errno_text(errno));
    }
    sync_folder_or_warn(original);
}

// Builds a second file and renames it, so that a crash leaves either store whole. Returns the new one, or
// null if the old one cannot be read.
std::unique_ptr<FileDevice> resize_file(FileDevice& file, const Superblocks& superblocks, std::uint64_t size,
                                        io::Ring& ring) {
    log::info("resizing the store {} from {} to {} bytes", file.path(),
              superblocks.current().geometry.file_size, size);
    const std::string path = std::filesystem::canonical(file.path());
    const std::string new_path = path + ".resizing";
    std::unique_ptr<FileDevice> new_file;
    std::optional<Superblocks> left;
    try {
        new_file = std::make_unique<FileDevice>(new_path, ring);
        left = examine(*new_file);
    } catch (const DeviceFailure& failure) {
        // The old file is sound, and must not be dropped.
        throw Error("{}", failure.what());
    }
    // What an interrupted attempt left is ours to reuse; anything else is refused.
    if (left) {
        if (left->current().lineage.identity != superblocks.current().lineage.identity)
            throw Error("cannot resize the store {}: {} belongs to another store", path, new_path);
        std::filesystem::resize_file(new_path, 0);
    }
    io::Loop loop;
    Log source(file, path, superblocks, loop, {});
    try {
        Log target(*new_file, new_path, format_device(*new_file, size, superblocks.current().lineage), loop,
                   {});
        copy_values(source, target);
        take_place_of(path, new_path);
    } catch (const Error& error) {
        ::unlink(new_path.c_str());
        if (source.counters().io_errors == 0) throw Error("{}", error.what());
        // Every further start would copy as much again, and fail at the same place.
        log::error("cannot resize the store, which keeps its old size: {}", error.what());
        return nullptr;
    }
    return new_file;
}

void fit_to_size(Member& member, std::uint64_t file_size, const Lineage& lineage, io::Ring& ring) {
    FileDevice& device = *member.device;
    const std::uint64_t size =
        Geometry::for_file_size(device.is_block_device() ? std::min(device.size(), max_store_size)
                                                         : file_size)
            .file_size;
    // A store that never held anything has nothing to copy, and may have been too large to allocate.
    if (!member.superblocks || member.superblocks->current().head == 0) {
        if (!device.is_block_device() && device.size() > size)
            std::filesystem::resize_file(device.path(), size);
        member.superblocks = format_device(device, size, lineage);
    } else if (member.superblocks->current().geometry.file_size == size) {
        if (device.size() >= size) return device.fill_holes(size);
        log::warning("the store {} was cut short: the objects there are lost", device.path());
        device.allocate(size);
    } else if (device.is_block_device()) {
        log::warning("the store {} has grown; clear it to use all of it", device.path());
    } else if (auto resized = resize_file(device, *member.superblocks, size, ring)) {
        member.device = std::move(resized);
        member.superblocks = examine(*member.device);
    }
}

// Changes nothing on the devices. Gives what the most recent of them know.
Lineage agree_on_lineage(std::vector<Member>& members) {
    const Member* first = nullptr;
    Lineage agreed{random_u64() | 1};
    for (const Member& member : members) {
        if (!member.superblocks) continue;
        const Lineage& lineage = member.superblocks->current().lineage;
        if (first != nullptr && lineage.identity != agreed.identity) {
            throw Error("{} and {} belong to different stores: clear or delete one", first->device->path(),
                        member.device->path());
        }
        if (first == nullptr) first = &member;
        agreed = {lineage.identity, std::max(agreed.opened_by, lineage.opened_by),
                  std::max(agreed.served_by, lineage.served_by)};
    }
    for (Member& member : members) {
        if (!member.superblocks || member.superblocks->current().lineage.opened_by >= agreed.served_by)
            continue;
        log::warning("emptying {}: the store has run without it, so it may hold what has been purged since",
                     member.device->path());
        member.superblocks.reset();
        member.holds_store = false;
    }
    return agreed;
}

// In two rounds, so that a crash between devices makes none look left out. One that fails meanwhile may have
// noted the run, so the others begin another.
void begin_run(std::vector<Member>& members, Lineage lineage) {
    const auto note = [&](Member& member) {
        member.superblocks->note_run(*member.device, member.path, lineage);
    };
    for (;;) {
        lineage = lineage.with_new_run();
        if (members.size() > 1 && !on_every_member(members, note)) continue;
        lineage.served_by = lineage.opened_by;
        if (on_every_member(members, note)) return;
    }
}

void check_settings(const config::Store& settings) {
    if (settings.path.empty()) throw Error("store.path is not set");
    if (settings.path.size() > max_devices)
        throw Error("store.path has {} entries; the limit is {}", settings.path.size(), max_devices);
    for (const std::string& path : settings.path) {
        if (std::count(settings.path.begin(), settings.path.end(), path) > 1)
            throw Error("store.path has {} twice", path);
    }
    if (settings.size < min_store_size || settings.size > max_store_size) {
        throw Error("store.size is {} bytes, but must be from 16MiB to 16TiB", settings.size);
    }
}

// Going on without a device costs all that it holds, so one that is only late is waited for.
void wait_for_devices(const config::Store& settings) {
    const auto is_missing = [](const std::filesystem::path& path) {
        std::error_code ignored;
        const bool is_device = path.native().starts_with("/dev/") && !path.native().starts_with("/dev/shm/");
        return !std::filesystem::exists(is_device ? path : std::filesystem::absolute(path).parent_path(),
                                        ignored);
    };
    if (std::ranges::all_of(settings.path, is_missing)) return;
    const Instant deadline = std::chrono::steady_clock::now() + settings.device_timeout;
    for (const std::string& path : settings.path) {
        if (is_missing(path)) log::warning("waiting for the store {}, which is missing", path);
        while (is_missing(path) && std::chrono::steady_clock::now() < deadline)
            std::this_thread::sleep_for(100ms);
    }
}

// Null if one more device has proved unreadable, and the others are to be opened without it.
std::unique_ptr<Store> open_readable(const config::Store& settings, io::Loop& loop, io::Ring& ring,
                                     Listener& listener, std::uint64_t admission_threshold,
                                     std::set<std::string>& unreadable) {
    std::vector<Member> members;
    for (const std::string& path : settings.path) members.push_back({path});
    on_every_member(members, [&](Member& member) {
        if (unreadable.contains(member.path)) throw DeviceFailure("cannot read the store {}", member.path);
        member.device = std::make_unique<FileDevice>(member.path, ring);
        member.superblocks = examine(*member.device);
        member.holds_store = member.superblocks.has_value();
    });
    const Lineage lineage = agree_on_lineage(members);
    on_every_member(members, [&](Member& member) { fit_to_size(member, settings.size, lineage, ring); });
    begin_run(members, lineage);

    std::uint64_t total_size = 0;
    for (const Member& member : members) total_size += member.superblocks->current().geometry.file_size;
    const auto buffers =
        std::make_shared<RegisteredBuffers>(ring, std::min(settings.registered_buffers, total_size / 16));
    std::string opening;
    const DeviceSet::Opener open = [&](std::size_t number, Listener& hearer) {
        Member& member = members[number];
        opening = member.path;
        member.device->use_buffers(buffers);
        return std::make_unique<LogStore>(std::move(member.device), member.path, *member.superblocks, loop,
                                          hearer, Tuning::from(settings, admission_threshold));
    };
    if (settings.path.size() == 1) return open(0, listener);
    try {
        return std::make_unique<DeviceSet>(members.size(), settings.path.size() - members.size(), open, loop,
                                           listener);
    } catch (const DeviceFailure&) {
        if (!unreadable.insert(opening).second) throw;
        listener.lost_unnamed_keys();
        return nullptr;
    }
}

}  // namespace

std::unique_ptr<Store> open_store(const config::Store& settings, io::Loop& loop, io::Ring& ring,
                                  Listener& listener, std::uint64_t admission_threshold) {
    check_settings(settings);
    wait_for_devices(settings);
    for (std::set<std::string> unreadable;;) {
        if (auto store = open_readable(settings, loop, ring, listener, admission_threshold, unreadable))
            return store;
    }
}

}  // namespace portico::storage
