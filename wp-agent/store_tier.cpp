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

io::Task<StoreTier::Purged> StoreTier::purge(proxy::PurgeRef purge) {
    // No key is so long, and no pattern.
    if (purge->text().size() > storage::max_ban_size - 64) co_return Purged();
    const bool is_url = purge->kind() == proxy::Purge::Kind::url;
    if (is_url && !purge->options().soft) {
        const bool is_durable = co_await purge_url(*purge);
        co_return Purged{is_durable};
    }
    if (is_url && store_.may_contain(purge->text())) purge->count();
    // Nobody waits for a URL's sweep, so that has a count of its own.
    auto banning = bans_.add(
        is_url ? std::make_shared<proxy::Purge>(purge->kind(), purge->text(), purge->options()) : purge);
    const std::optional<storage::BanId> ban = co_await banning;
    co_return Purged{ban.has_value(), is_url ? std::nullopt : ban};
}

// The first record names all the others, so they are out of reach once it is gone.
io::Task<bool> StoreTier::purge_url(const proxy::Purge& purge) {
    const std::optional<storage::Value> value = co_await store_.get(purge.text());
    const auto head = value ? proxy::decode_meta(value->meta, false) : std::nullopt;
    const bool was_present = co_await store_.remove(purge.text());
    if (was_present) purge.count();

    bool is_clean = !head || !head->head.fields.has(http::FieldId::vary);
    if (head && head->sliced()) {
        const bool removed_all = co_await remove_slices(purge, *head);
        is_clean = is_clean && removed_all;
    }
    if (!is_clean && bans_.has_room_for(purge)) {
        auto banning = bans_.add(std::make_shared<proxy::Purge>(purge.kind(), purge.text()));
        co_await banning;
    }
    co_return co_await store_.remove_durably(purge.text());
}

// It counts all, and gives false if some are left for a sweep.
io::Task<bool> StoreTier::remove_slices(const proxy::Purge& purge, const proxy::ObjectInfo& head) {
    constexpr std::uint64_t most_removed = 1024;
    constexpr std::uint64_t most_counted = 32768;
    const proxy::Key url{purge.text(), {}};
    const std::uint64_t slices = (*head.length + head.slice_size - 1) / head.slice_size;
    for (std::uint64_t index = 0; index < std::min(slices, most_counted); ++index) {
        proxy::OwnedKey key = proxy::slice_key(url, head.version, index, hasher_);
        if (!store_.may_contain(key.text)) key = proxy::partial_slice_key(key, hasher_);
        if (!store_.may_contain(key.text)) continue;
        purge.count();
        if (index < most_removed) co_await store_.remove(key.text);
    }
    co_return slices <= most_removed;
}

}  // namespace portico::wp
