// The superblock says what a file is, and which part of its log counts. There are two pairs of copies. They
// are written in turn, so that a torn write leaves the other pair, and a damaged copy leaves its twin.
#pragma once

#include <array>
#include <optional>

#include "device.hpp"
#include "format.hpp"

namespace portico::storage {

// What ties a device to its store. It is kept through resizing.
struct Lineage {
    // Not 0.
    std::uint64_t identity = 0;
    // Runs of the store, by numbers that grow: the last that opened this device, and the last that is known
    // to have opened all its devices. One that was left out of a run may hold what was removed in it.
    std::uint64_t opened_by = 0;
    std::uint64_t served_by = 0;

    // Opened by a run that is later than any before.
    Lineage with_new_run() const;
};

struct Superblock {
    std::uint64_t generation = 0;
    // Random. It seeds the checksums, so that neither a stored body nor another store's bytes can pass for a
    // record.
    std::uint64_t salt = 0;
    Geometry geometry;
    // Everything from the tail up to the head was durable before this was written.
    Position tail = 0;
    Position head = 0;
    Lineage lineage;
};

class Superblocks {
  public:
    // Blocks. Nothing if the area is all zeros. Throws Error, naming `name`, unless it is a store's.
    static std::optional<Superblocks> read(Device& device, std::string_view name);
    // Blocks, and throws Error.
    static Superblocks create(Device& device, std::string_view name, std::uint64_t file_size,
                              const Lineage& lineage);

    // The last that is known to be durable.
    const Superblock& current() const noexcept { return current_; }
    // The log reaches this far, whichever pair the next start finds undamaged.
    Position settled_head() const noexcept { return settled_head_; }
    // Blocks, and throws Error.
    void note_run(Device& device, std::string_view name, const Lineage& lineage);
    // For the next update(). None may be under way.
    void set_lineage(const Lineage& lineage) noexcept { current_.lineage = lineage; }
    // Writes and syncs. Returns 0 or an errno value.
    io::Task<int> update(Device& device, Position tail, Position head);

  private:
    Superblocks(const Superblock& current, std::size_t pair) : current_(current), pair_(pair) {}

    Superblock current_;
    std::size_t pair_;
    Position settled_head_ = 0;
};

}  // namespace portico::storage
