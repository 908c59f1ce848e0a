// LogStore's use of the locality buffers: a group is written when it is full, or has waited long enough.
#include "log_store.hpp"

namespace portico::storage {
namespace {

constexpr Duration longest_gathering = 200ms;
constexpr std::size_t max_gathered_bytes = 8 * config::mib;

}  // namespace

// A large value is a long run by itself.
bool LogStore::is_worth_gathering(const Record& record) const {
    return record.group != LocalityGroup::none && record.size() <= tuning_.locality_buffer / 4;
}

io::Task<> LogStore::make_room_to_gather(Turn& turn, const Record& record) {
    while (!turn.is_first()) co_await io::wait();
    if (gathered_.bytes_in(record.group) + record.size() > tuning_.locality_buffer)
        co_await write_group(turn, record.group);
    while (gathered_.bytes() + record.size() > max_gathered_bytes)
        co_await write_group(turn, gathered_.oldest_group());
}

io::Task<> LogStore::write_group(Turn& turn, LocalityGroup group) {
    while (const LocalityBuffers::Item* item = gathered_.first_in(group)) {
        co_await wait_for_room(turn, item->record);
        append(item->fingerprint, item->record);
    }
}

io::Task<> LogStore::write_gathered(Instant arrived_by) {
    Turn turn(turns_, Fingerprint{});
    while (!turn.is_first()) co_await io::wait();
    while (!gathered_.empty() && gathered_.oldest_arrival() <= arrived_by)
        co_await write_group(turn, gathered_.oldest_group());
}

io::Task<> LogStore::run_gatherer() {
    for (;;) {
        const Instant due = gathered_.empty() ? never : gathered_.oldest_arrival() + longest_gathering;
        const bool woken = co_await io::wait(due);
        if (!woken) co_await write_gathered(io::now() - longest_gathering);
    }
}

io::Task<> LogStore::write_everything() {
    co_await sync();
}

}  // namespace portico::storage
