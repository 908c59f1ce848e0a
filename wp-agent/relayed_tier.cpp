#include "relayed_tier.hpp"

namespace portico::wp {
namespace {

// A record that may cross threads.
struct CopiedRecord {
    std::string meta;
    std::string body;
};

io::Task<std::optional<CopiedRecord>> load_copy(StoreTier& tier, proxy::Key key) {
    const std::optional<proxy::Encoded> record = co_await tier.load(key);
    if (!record) co_return std::nullopt;
    co_return CopiedRecord{record->meta.to_string(), record->body.to_string()};
}

io::Task<bool> remove_from(StoreTier& tier, proxy::Key key, proxy::Reach reach) {
    co_await tier.remove(key, reach);
    co_return true;
}

}  // namespace

RelayedTier::RelayedTier(Core& core, const Dependencies& dependencies)
    : caller_(dependencies.caller), first_(dependencies.tier), capacity_(dependencies.store.capacity()) {
    storage::ReadingThread thread{core.loop(), core.ring};
    reader_ = dependencies.store.make_reader(thread);
}

RelayedTier::Change RelayedTier::begin_change(hints::KeyHash key) {
    return {changes_, {&++changes_to(key), {}}};
}

bool RelayedTier::may_hold(proxy::Key key) const {
    return changes_to(key.hash) > 0 || reader_->may_contain(key.text);
}

io::Task<std::optional<proxy::Encoded>> RelayedTier::load(proxy::Key key) {
    if (changes_to(key.hash) == 0) {
        storage::StoreReader::Result result = co_await reader_->get(key.text);
        if (result.value)
            co_return proxy::Encoded{std::move(result.value->meta), std::move(result.value->body)};
        if (result.is_certain) co_return std::nullopt;
    }
    ++relayed_reads_;
    auto calling = caller_.call<std::optional<CopiedRecord>>(
        [&tier = first_, owned = proxy::OwnedKey(key)] { return load_copy(tier, owned); });
    const std::optional<CopiedRecord> copy = co_await calling;
    if (!copy) co_return std::nullopt;
    co_return proxy::Encoded{io::Chain(copy->meta), io::Chain(copy->body)};
}

io::Task<std::vector<proxy::Presence>> RelayedTier::locate(proxy::Key key) {
    return caller_.call<std::vector<proxy::Presence>>(
        [&tier = first_, owned = proxy::OwnedKey(key)] { return tier.locate(owned); });
}

io::Task<bool> RelayedTier::store(proxy::Key key, proxy::Encoded record) {
    return caller_.call<bool>([&tier = first_, owned = proxy::OwnedKey(key), lent = std::move(record),
                               change = begin_change(key.hash)] {
        return tier.store(owned, {io::Chain::borrow(lent.meta), io::Chain::borrow(lent.body)});
    });
}

io::Task<bool> RelayedTier::refresh(proxy::Key key, io::Chain meta) {
    return caller_.call<bool>(
        [&tier = first_, owned = proxy::OwnedKey(key), lent = std::move(meta),
         change = begin_change(key.hash)] { return tier.refresh(owned, io::Chain::borrow(lent)); });
}

io::Task<> RelayedTier::remove(proxy::Key key, proxy::Reach reach) {
    auto calling =
        caller_.call<bool>([&tier = first_, owned = proxy::OwnedKey(key), reach,
                            change = begin_change(key.hash)] { return remove_from(tier, owned, reach); });
    co_await calling;
}

void RelayedTier::report(metrics::Report& report) const {
    reader_->report(report);
    report_relayed_reads(report, relayed_reads_);
}

void RelayedTier::report_relayed_reads(metrics::Report& report, std::uint64_t count) {
    report.counter("node.relayed_reads", "Reads that a core left to the first", count);
}

}  // namespace portico::wp
