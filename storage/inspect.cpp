#include "portico/storage/inspect.hpp"

#include "file_device.hpp"
#include "portico/base/error.hpp"
#include "reader.hpp"
#include "segment.hpp"

namespace portico::storage {
namespace {

io::Task<> visit_objects(Log& log, Catalog& catalog, Depth depth,
                         const std::function<void(const InspectedObject&)>& visit, Inspection& result) {
    Reader reader(log, catalog, {});
    for (Position position = log.tail(); position < log.head();) {
        const Segment segment = co_await read_segment(log, position);
        position = segment.end;
        for (const SummaryEntry& entry : segment.summary.entries()) {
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
