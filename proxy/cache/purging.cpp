// RecordCache's part in a purge: RAM, the push queue, and what is being fetched or loaded.
#include <algorithm>

#include "portico/base/scoped.hpp"
#include "proxy/cache/record_cache.hpp"

namespace portico::proxy {
namespace {

constexpr std::size_t tag_places = 65536;
// Between the steps of a sweep that nobody waits for. It then takes under a hundredth of a core.
constexpr Duration sweep_rest = 40ms;

}  // namespace

bool RecordCache::hidden(Key key) const {
    return std::ranges::any_of(
        purges_, [key](const PurgeRef& purge) { return purge->removes_by_key() && purge->covers(key.text); });
}

io::Task<> RecordCache::begin_purge(PurgeRef purge) {
    const bool is_ban = purge->kind() != Purge::Kind::url;
    // Before any wait, since end_purge() may come meanwhile.
    purges_.push_back(purge);
    while (is_ban && !ram_.bans().has_room_for(*purge)) co_await wait_for_sweep();
    const hints::KeyHash text = hasher_(purge->text());
    spoil_work_under_way(purge, text);
    io::Task<> withdrawing = pushes_.withdraw(*purge, [&](const Record& queued) {
        if (ram_.guess(queued.key.hash) == nullptr) purge->count();
    });
    if (is_ban) {
        ram_.ban(purge, sweeper_.loop().wall_time());
        if (!sweeper_.running()) sweeper_.start(keep_sweeping());
    } else {
        ram_.purge_url(*purge, text, sweeper_.loop().wall_time());
    }
    co_await withdrawing;
}

void RecordCache::end_purge(const Purge& purge) {
    std::erase_if(purges_, [&](const PurgeRef& each) { return each.get() == &purge; });
}

void RecordCache::spoil_work_under_way(const PurgeRef& purge, hints::KeyHash text) {
    const auto spoil = [&](InvalidationWatch& watch) {
        watch.spoiled = watch.spoiled || purge->covers(watch.url.text);
    };
    if (purge->kind() == Purge::Kind::tag) {
        last_tag_purges_.resize(tag_places);
        last_tag_purges_[text.value % tag_places] = ++tag_purges_;
    } else if (purge->kind() == Purge::Kind::url) {
        std::ranges::for_each(watches_.bucket(text), spoil);
    } else {
        watches_.for_each(spoil);
    }
    if (loaders_.size() == 0) return;
    loads_.for_each([&](Load& load) {
        if (purge->removes_by_key()) {
            load.superseded = load.superseded || purge->covers(load.key.text);
        } else if (!is_slice_key(load.key.text)) {
            load.purges.push_back(purge);
        }
    });
}

void RecordCache::apply_purges(Load& load) {
    for (const PurgeRef& purge : std::exchange(load.purges, {})) {
        if (!load.record || !purge->covers(load.key.text, load.record->head)) continue;
        load.record = purge->options().soft ? stale_copy(*load.record, sweeper_.loop().wall_time()) : nullptr;
    }
}

std::uint64_t RecordCache::last_tag_purge(const Record& record) const {
    std::uint64_t last = 0;
    for (const std::string_view tag : tags_in(record.head.fields))
        last = std::max(last, last_tag_purges_[hasher_(tag).value % tag_places]);
    return last;
}

io::Task<> RecordCache::keep_sweeping() {
    const auto is_urgent = [this] { return sweep_waiters_ > 0 || ram_.bans().is_half_full(); };
    while (!ram_.bans().bans().empty()) {
        RamCache::Cursor cursor = ram_.begin_sweep();
        for (bool has_more = true; has_more; has_more = ram_.sweep(cursor)) {
            if (!is_urgent()) co_await io::wait(io::now() + sweep_rest);
            co_await io::yield();
        }
        swept_.notify();
    }
}

io::Task<> RecordCache::wait_for_sweep() {
    const ScopedCount waiting(sweep_waiters_);
    const BanList::Number end = ram_.begin_sweep().end;
    const auto& bans = ram_.bans().bans();
    if (!bans.empty()) sweeper_.wake();
    while (!bans.empty() && bans.begin()->first < end) co_await swept_.wait();
}

}  // namespace portico::proxy
