// Makes a full store of any size as a sparse file. It has superblocks and summaries, which are all that
// opening and sweeping read, but neither records nor packs.
#include <fcntl.h>

#include <filesystem>

#include "portico/base/error.hpp"
#include "portico/base/random.hpp"
#include "portico/base/text.hpp"
#include "storage/file_device.hpp"
#include "storage/summary.hpp"
#include "storage/superblock.hpp"

namespace portico::storage {
namespace {

constexpr std::string_view usage =
    "usage: portico-sparse-store PATH BYTES RECORDS KEY\n"
    "In KEY, {0} stands for the record's number, and {1} for that number divided by 1000.";
constexpr std::uint64_t records_per_folder = 1000;
constexpr std::uint64_t records_per_commit = 8;

void write_summary(const FileDescriptor& file, const Geometry& geometry, Summary& summary) {
    summary.close_section();
    const std::string_view bytes = summary.bytes();
    const auto offset = static_cast<off_t>(geometry.slot_offset(summary.segment_start()));
    // Left to itself, ext4 scatters these blocks over the whole disk, and takes minutes to write them.
    if (::fallocate(file.get(), 0, offset, std::ssize(bytes)) != 0 ||
        ::pwrite(file.get(), bytes.data(), bytes.size(), offset) != std::ssize(bytes)) {
        throw Error("cannot write a summary: {}", errno_text(errno));
    }
}

// Gives the log's head.
Position write_summaries(const std::string& path, const Superblock& superblock, std::uint64_t records,
                         const std::string& pattern) {
    const Geometry& geometry = superblock.geometry;
    const std::uint64_t filled = geometry.ring_size() / 100 * config::Store().low_watermark;
    const std::size_t size = round_down(filled / records, block_size);
    if (size == 0 || size > max_body_size)
        throw Error("records of {} bytes cannot be stored", filled / records);

    const FileDescriptor file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
    if (!file) throw Error("cannot open {}: {}", path, errno_text(errno));
    Summary summary(geometry, superblock.salt, 0);
    for (std::uint64_t number = 0; number < records; ++number) {
        const Position position = number * size;
        if (geometry.segment_start(position) != summary.segment_start()) {
            write_summary(file, geometry, summary);
            summary = Summary(geometry, superblock.salt, position);
        }
        const std::string key = fmt::format(fmt::runtime(pattern), number, number / records_per_folder);
        if (!summary.has_room(key.size())) throw Error("the keys are too long for records of {} bytes", size);
        if (number % records_per_commit == 0) summary.close_section();
        summary.add({RecordKind::value, position, size, key});
    }
    write_summary(file, geometry, summary);
    if (::fsync(file.get()) != 0) throw Error("cannot write {}: {}", path, errno_text(errno));
    ::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
    return records * size;
}

io::Task<> commit_head(Device& device, Superblocks& superblocks, Position head, int& error) {
    error = co_await superblocks.update(device, 0, head);
}

void make_sparse_store(const std::vector<std::string>& arguments) {
    if (arguments.size() != 4) throw Error("{}", usage);
    const std::string& path = arguments[0];
    const std::uint64_t size = parse_unsigned(arguments[1]).value_or(0);
    const std::uint64_t records = parse_unsigned(arguments[2]).value_or(0);
    if (size < min_store_size || size > max_store_size || records == 0)
        throw Error("BYTES must be from 16 MiB to 16 TiB, and RECORDS at least 1");
    if (std::filesystem::exists(path)) throw Error("{} exists already", path);

    io::Ring ring;
    FileDevice device(path, ring);
    Superblocks superblocks = Superblocks::create(device, path, size, {random_u64() | 1});
    std::filesystem::resize_file(path, superblocks.current().geometry.file_size);
    const Position head = write_summaries(path, superblocks.current(), records, arguments[3]);
    int error = 0;
    run_blocking(commit_head(device, superblocks, head, error));
    if (error != 0) throw Error("cannot write {}: {}", path, errno_text(error));
}

}  // namespace
}  // namespace portico::storage

int main(int argc, char** argv) {
    try {
        portico::storage::make_sparse_store({argv + 1, argv + argc});
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "portico-sparse-store: %s\n", error.what());
        return 1;
    }
}
