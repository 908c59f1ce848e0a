#include "store_tier.hpp"

namespace portico::wp {

io::Task<std::optional<proxy::Encoded>> StoreTier::load(proxy::Key key) {
    std::optional<storage::Value> value = co_await store_.get(key.text);
    if (!value) co_return std::nullopt;
    co_return proxy::Encoded{std::move(value->meta), std::move(value->body)};
}

io::Task<std::vector<proxy::Presence>> StoreTier::locate(proxy::Key key) {
    const std::optional<storage::Value> value = co_await store_.get(key.text);
    co_return std::vector<proxy::Presence>(1, proxy::Presence{.present = value.has_value()});
}

io::Task<bool> StoreTier::store(proxy::Key key, proxy::Encoded record) {
    ++writes_to(key);
    const auto group = static_cast<storage::LocalityGroup>(hasher_(proxy::origin_of_key(key.text)).value | 1);
    storage::Value value{std::move(record.meta), std::move(record.body)};
    const storage::PutResult result = co_await store_.put(key.text, std::move(value), group);
    co_return result == storage::PutResult::stored;
}

io::Task<bool> StoreTier::refresh(proxy::Key key, io::Chain meta) {
    const std::uint32_t writes = writes_to(key);
    const std::optional<storage::Value> value = co_await store_.get(key.text);
    if (!value || writes != writes_to(key) || !proxy::describe_same_body(value->meta, meta)) co_return false;
    co_return co_await store_.update_meta(key.text, std::move(meta));
}

io::Task<> StoreTier::remove(proxy::Key key, proxy::Reach reach) {
    auto removing =
        reach == proxy::Reach::everywhere ? store_.remove_durably(key.text) : store_.remove(key.text);
    co_await removing;
}

io::Task<std::optional<std::uint64_t>> StoreTier::purge(const proxy::Purge& purge) {
    storage::Store::KeyPredicate covered = [&purge](std::string_view key) { return purge.covers(key); };
    const std::uint64_t removed = co_await store_.remove_if(std::move(covered));
    const bool durable = co_await store_.sync();
    co_return durable ? std::optional(removed) : std::nullopt;
}

}  // namespace portico::wp
