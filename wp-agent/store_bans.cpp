#include "store_bans.hpp"

#include <mutex>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/io/gather.hpp"
#include "portico/proxy/record.hpp"

namespace portico::wp {
namespace {

using Action = storage::Verdict::Action;
using Ban = proxy::BanList::Ban;

// After each question about it.
constexpr Duration urgency = 2s;

// "KIND hard|soft MILLISECONDS TEXT"
std::string text_of(const Ban& ban) {
    return fmt::format("{} {} {} {}", name_of(ban.purge->kind()), ban.purge->options().soft ? "soft" : "hard",
                       ban.time.time_since_epoch() / 1ms, ban.purge->text());
}

// Throws Error.
Ban parse_ban(proxy::BanList::Number number, std::string_view text) {
    const auto next_word = [&text] {
        const std::string_view word = text.substr(0, text.find(' '));
        text.remove_prefix(std::min(word.size() + 1, text.size()));
        return word;
    };
    const auto kind = proxy::parse_purge_kind(next_word());
    const bool soft = next_word() == "soft";
    const auto time = parse_unsigned(next_word());
    if (!kind || !time) throw Error("it is of an unknown kind");
    return {number,
            std::make_shared<proxy::Purge>(*kind, std::string(text), proxy::PurgeOptions{.soft = soft}),
            WallTime(std::chrono::milliseconds(*time))};
}

io::Task<bool> sweep_device(storage::BanLog& log, storage::SweepOrder order) {
    co_await log.sweep(std::move(order));
    co_return true;
}

}  // namespace

StoreBans::StoreBans(io::Loop& loop, storage::Store& store)
    : store_(store), key_sweeper_(loop, false), meta_sweeper_(loop, true), recorder_(loop) {
    for (storage::BanLog* log : store_.ban_logs())
        log->set_judge(this, [this](storage::BanId id, std::string_view text) { restore(id, text); });
    for (const auto& [number, ban] : list_.bans()) hand_to_sweeper(number);
    recorded_ = added_;
}

StoreBans::~StoreBans() {
    for (storage::BanLog* log : store_.ban_logs()) log->set_judge(nullptr, {});
}

void StoreBans::restore(storage::BanId id, std::string_view text) {
    const auto number = static_cast<Number>(id);
    added_ = std::max(added_, number);
    try {
        list_.add(parse_ban(number, text));
    } catch (const Error& error) {
        log::warning("purging all that was stored before a purge that cannot be read: {}", error.what());
        list_.add({number, std::make_shared<proxy::Purge>(proxy::Purge::Kind::prefix, "")});
    }
}

storage::Verdict StoreBans::judge(std::string_view key, const io::Chain* meta, storage::BanId first) const {
    const std::shared_lock lock(mutex_);
    const auto from = static_cast<Number>(first);
    const Ban* ban = list_.find(key, nullptr, from);
    const auto removal = [&ban] { return storage::Verdict{Action::remove, storage::BanId(ban->number)}; };
    if (ban != nullptr && !ban->purge->options().soft) return removal();
    if (ban == nullptr && (!list_.has_tags_from(from) || proxy::is_slice_key(key))) return {};
    if (meta == nullptr) return {Action::read_meta};

    const std::optional<proxy::ObjectInfo> info = proxy::decode_meta(*meta, false);
    // A later release might find the tag in it.
    if (!info) return {Action::remove, first};
    ban = list_.find(key, &info->head, from);
    if (ban != nullptr && !ban->purge->options().soft) return removal();
    if (ban == nullptr || info->terms.stale_since) return {};
    return {Action::replace_meta, storage::BanId(ban->number), proxy::stale_meta(meta->share(), ban->time)};
}

void StoreBans::enforced(storage::BanId ban) {
    const auto found = list_.bans().find(static_cast<Number>(ban));
    if (found != list_.bans().end()) found->second.purge->count();
}

io::Task<std::optional<storage::BanId>> StoreBans::add(proxy::PurgeRef purge) {
    while (!list_.has_room_for(*purge)) co_await changed_.wait();
    const Number number = ++added_;
    {
        const std::unique_lock lock(mutex_);
        list_.add({number, std::move(purge), recorder_.loop().wall_time()});
    }
    if (!recorder_.running()) recorder_.start(keep_recording());
    while (recorded_ < number) co_await changed_.wait();
    co_return number > failed_ ? std::optional(storage::BanId(number)) : std::nullopt;
}

io::Task<> StoreBans::keep_recording() {
    while (recorded_ < added_) {
        const Number last = added_;
        for (Number number = recorded_ + 1; number <= last; ++number) {
            for (storage::BanLog* log : store_.ban_logs())
                co_await log->ban(storage::BanId(number), text_of(list_.bans().at(number)));
        }
        const bool durable = co_await store_.sync();
        if (!durable) failed_ = last;
        while (recorded_ < last) hand_to_sweeper(++recorded_);
        changed_.notify();
    }
}

void StoreBans::hand_to_sweeper(Number number) {
    Sweeper& sweeper = sweeper_for(*list_.bans().at(number).purge);
    sweeper.bans.push_back(number);
    if (!sweeper.fiber.running()) sweeper.fiber.start(keep_sweeping(sweeper));
}

io::Task<> StoreBans::keep_sweeping(Sweeper& sweeper) {
    constexpr std::size_t lifts_per_turn = 256;
    const std::function<bool()> is_urgent = [&] {
        return io::now() < sweeper.urgent_until || list_.is_half_full();
    };
    while (!sweeper.bans.empty()) {
        const std::size_t count = sweeper.bans.size();
        const storage::SweepOrder order{storage::BanId(sweeper.bans.back()), sweeper.reads_meta, is_urgent};
        PoolVector<io::Task<bool>> sweeps;
        for (storage::BanLog* log : store_.ban_logs()) sweeps.push_back(sweep_device(*log, order));
        co_await io::gather(std::move(sweeps));

        for (std::size_t lifted = 1; lifted <= count; ++lifted, sweeper.bans.pop_front()) {
            const Number number = sweeper.bans.front();
            for (storage::BanLog* log : store_.ban_logs()) co_await log->lift(storage::BanId(number));
            if (lifted % lifts_per_turn == 0) co_await io::yield();
            const std::unique_lock lock(mutex_);
            list_.remove(number);
        }
        ++sweeps_;
        changed_.notify();
    }
}

bool StoreBans::is_swept(storage::BanId ban) {
    const auto found = list_.bans().find(static_cast<Number>(ban));
    if (found == list_.bans().end()) return true;
    sweeper_for(*found->second.purge).urgent_until = io::now() + urgency;
    return false;
}

io::Task<> StoreBans::wait_for_sweep(storage::BanId ban, Instant deadline) {
    while (!is_swept(ban) && io::now() < deadline)
        co_await changed_.wait(std::min(deadline, io::now() + urgency / 2));
}

void StoreBans::report(metrics::Report& report) const {
    report.gauge("store.bans", "Purges for which the store has yet to be swept", list_.bans().size());
    report.counter("store.sweeps", "Times that the store was swept for purges", sweeps_);
}

}  // namespace portico::wp
