// LogStore's bans: recording, sweeping and lifting them.
#include "log_store.hpp"

namespace portico::storage {
namespace {

using Action = Verdict::Action;

// Lets the rest of the node work between the steps of a sweep.
class Pacer {
  public:
    explicit Pacer(const SweepOrder& order) : order_(order) {}

    io::Task<> pause() {
        constexpr int rest_per_work = 49;
        constexpr Duration shortest_rest = 25ms;
        constexpr Duration longest_rest = 400ms;
        co_await io::yield();
        const Duration rest = rest_per_work * (io::now() - began_);
        if (rest < shortest_rest) co_return;
        if (!order_.is_urgent()) co_await io::sleep(std::min(rest, longest_rest));
        began_ = io::now();
    }

  private:
    const SweepOrder& order_;
    Instant began_ = io::now();
};

}  // namespace

void LogStore::note_stored_ban(const SummaryEntry& entry) {
    const auto ban = parse_ban_key(entry.key);
    if (!ban) return;
    bans_.add(ban->first, entry.position);
    ban_texts_.emplace(*ban);
}

void LogStore::note_departed_ban(std::string_view key) {
    const auto ban = parse_ban_key(key);
    if (!ban) return;
    bans_.remove(ban->first);
    ban_texts_.erase(ban->first);
}

void LogStore::set_judge(BanJudge* judge, const Visitor& visit) {
    bans_.set_judge(judge);
    if (judge == nullptr) return;
    for (const auto& [id, text] : ban_texts_) visit(id, text);
}

io::Task<> LogStore::ban(BanId id, std::string text) {
    const std::string key = ban_key(id, text);
    const Record record{RecordKind::value, key};
    Turn turn(turns_, fingerprint(key));
    while (!turn.is_first()) co_await io::wait();
    while (!gathered_.empty()) co_await write_group(turn, gathered_.oldest_group());
    co_await wait_for_room(turn, record);
    append(turn.key, record);
    ban_texts_.emplace(id, std::move(text));
    bans_.add(id, catalog_.find(turn.key)->value.position);
}

io::Task<> LogStore::lift(BanId id) {
    const auto found = ban_texts_.find(id);
    if (found == ban_texts_.end()) co_return;
    const std::string key = ban_key(id, found->second);
    co_await remove(key);
    note_departed_ban(key);
}

io::Task<> LogStore::sweep(SweepOrder order) {
    constexpr std::size_t entries_per_step = 512;
    const Position end = bans_.end_of(order.last);
    if (log_.committed() < end) co_await log_.sync();
    Pacer pacer(order);
    Scanner scanner(log_, log_.tail(), end);
    while (const std::optional<Segment> segment = co_await scanner.next()) {
        std::size_t count = 0;
        for (const SummaryEntry& entry : segment->summary.entries()) {
            const Action action = entry.position < end ? action_for(entry) : Action::keep;
            const bool reads = action == Action::read_meta && order.reads_meta;
            if (action == Action::remove || reads) co_await enforce(entry.key, entry.position);
            if (reads || ++count % entries_per_step == 0) co_await pacer.pause();
        }
        // Keys that cannot be read might be covered.
        if (segment->health == Segment::Health::incomplete) co_await evict_until(segment->end);
        co_await pacer.pause();
    }
    // A value that hides a covered one must be in the log before the ban is lifted.
    co_await write_gathered(never);
}

Action LogStore::action_for(const SummaryEntry& entry) const {
    if (entry.kind != RecordKind::value || is_ban_key(entry.key)) return Action::keep;
    // Most keys are not covered, and then need no look into the index.
    if (bans_.judge(entry.key, nullptr, {{entry.position, entry.size}}).action == Action::keep)
        return Action::keep;
    if (!catalog_.is_current(entry)) return Action::keep;
    return bans_.judge(entry.key, nullptr, *catalog_.find(fingerprint(entry.key))).action;
}

io::Task<> LogStore::enforce(std::string_view key, Position position) {
    const Fingerprint hash = fingerprint(key);
    const auto version = catalog_.find(hash);
    if (!version || version->value.position != position) co_return;
    Verdict verdict = bans_.judge(key, nullptr, *version);
    if (verdict.action == Action::read_meta) {
        const Reader::Result result = co_await reader_.read(key, *version, Reader::Use::upkeep);
        if (catalog_.find(hash) != version) co_return;
        // What cannot be read might be covered.
        if (result.status != Reader::Status::ok) {
            co_await erase(key, position);
            co_return;
        }
        const io::Chain& meta = result.record.value.meta;
        verdict = bans_.judge(key, &meta, *version);
        if (verdict.action == Action::replace_meta) {
            Record record{RecordKind::meta, key};
            record.value.meta = std::move(verdict.meta);
            Turn turn(turns_, hash);
            co_await wait_for_room(turn, record);
            if (catalog_.find(hash) != version || gathered_.find(hash) != nullptr) co_return;
            // The new record is out of reach of the bans that have come meanwhile.
            verdict = bans_.judge(key, &meta, *version);
            if (verdict.action == Action::replace_meta) {
                append(hash, record);
                co_return bans_.enforced(verdict);
            }
        }
    }
    if (verdict.action == Action::remove) co_await erase_banned(key, position, std::move(verdict));
}

io::Task<> LogStore::erase_banned(std::string_view key, Position position, Verdict verdict) {
    const bool erased = co_await erase(key, position);
    if (erased) bans_.enforced(verdict);
}

bool LogStore::passes_bans(Survivor& survivor) {
    io::Chain& meta = survivor.record.value.meta;
    Verdict verdict = bans_.judge(survivor.record.key, &meta, survivor.version);
    if (verdict.action == Action::keep) return true;
    bans_.enforced(verdict);
    if (verdict.action == Action::replace_meta) meta = std::move(verdict.meta);
    return verdict.action != Action::remove;
}

}  // namespace portico::storage
