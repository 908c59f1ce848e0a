#include "portico/storage/inspect.hpp"

#include "file_device.hpp"
#include "portico/base/error.hpp"
#include "portico/base/progress.hpp"
#include "reader.hpp"
#include "scanner.hpp"

namespace portico::storage {
namespace {

io::Task<> visit_objects(Log& log, Catalog& catalog, Depth depth,
                         const std::function<void(const InspectedObject&)>& visit, Inspection& result) {
    OwnLog own_log(log, catalog);
    Reader reader(own_log, {});
    Progress progress((depth == Depth::bodies ? "checking the store " : "listing the store ") + log.name(),
                      log.head() - log.tail());
    Scanner scanner(log);
    while (const std::optional<Segment> segment = co_await scanner.next()) {
        progress.advance_to(segment->end - log.tail());
        if (depth == Depth::bodies && segment->from_pack) {
            Summary in_slot(log.geometry(), log.salt(), segment->summary.segment_start());
            co_await read_summaries(log, std::span(&in_slot, 1), log.committed());
            result.damaged_but_packed += in_slot.end() < segment->end ? 1 : 0;
        }
        for (const SummaryEntry& entry : segment->summary.entries()) {
            if (!catalog.is_current(entry)) continue;
            InspectedObject object{entry.key, entry.size};
            if (depth == Depth::bodies) {
                const Catalog::Version version = *catalog.find(catalog.index().fingerprint(entry.key));
                const Reader::Result read = co_await reader.read(entry.key, version, Reader::Use::upkeep);
                object.damaged = read.status != Reader::Status::ok;
            }
            ++result.objects;
            result.bytes += object.size;
            result.damaged_objects += object.damaged ? 1 : 0;
            visit(object);
        }
    }
}

}  // namespace

Inspection inspect(const std::string& path, Depth depth,
                   const std::function<void(const InspectedObject&)>& visit) {
    FileDevice device(path);
    const std::optional<Superblocks> superblocks = Superblocks::read(device, path);
    if (!superblocks) throw Error("{} is not a Portico store", path);

    io::Loop loop;
    Log log(device, path, *superblocks, loop, {});
    Catalog catalog(log);
    catalog.replay();
    Inspection result{.format = format_version,
                      .identity = log.identity(),
                      .capacity = log.geometry().ring_size(),
                      .damaged_summaries = catalog.damage().rebuilt,
                      .lost_segments = catalog.damage().incomplete,
                      .cut_short = device.size() < log.geometry().file_size};
    run_blocking(visit_objects(log, catalog, depth, visit, result));
    return result;
}

}  // namespace portico::storage
