#include "ledger.hpp"

#include <algorithm>

#include "portico/base/bytes.hpp"
#include "portico/base/error.hpp"

namespace portico::control {
namespace {

constexpr std::string_view ledger_magic{"Portico ledger\r\n", 16};
constexpr std::uint32_t ledger_format = 1;
// Other kinds of entry are those of proxy::Purge.
constexpr std::uint8_t key_entry = 255;

void append_entry(std::string& bytes, std::uint8_t kind, const std::string& text) {
    append_number(bytes, kind);
    append_number(bytes, static_cast<std::uint32_t>(text.size()));
    bytes += text;
}

void append_entries(std::string& bytes, const OwedRemovals& debts) {
    for (const auto& [kind, text] : debts.purges())
        append_entry(bytes, static_cast<std::uint8_t>(kind), text);
    for (const std::string& key : debts.keys()) append_entry(bytes, key_entry, key);
}

}  // namespace

template <typename Change>
void Ledger::change(cluster::StoreId store, Change edit) {
    const auto found = accounts_.find(store);
    if (found == accounts_.end()) return;
    ++revision_;
    memory_ -= found->second.memory();
    edit(found->second);
    memory_ += found->second.memory();
    while (memory_ > max_bytes) {
        Account& largest =
            std::max_element(accounts_.begin(), accounts_.end(), [](const auto& a, const auto& b) {
                return a.second.memory() < b.second.memory();
            })->second;
        memory_ -= largest.memory();
        largest.being_paid = {};
        largest.owed.add_everything();
    }
}

void Ledger::open(cluster::StoreId store) {
    const auto [place, is_new] = accounts_.try_emplace(store);
    if (!is_new && store == cluster::StoreId::unknown) return;
    place->second.last_seen = ++revision_;
    if (const auto unknown = accounts_.find(cluster::StoreId::unknown);
        is_new && unknown != accounts_.end() && unknown != place)
        change(store, [&](Account& account) { account.owed = unknown->second.owed; });
    if (accounts_.size() <= max_accounts) return;
    close(std::min_element(accounts_.begin(), accounts_.end(), [](const auto& a, const auto& b) {
              return a.second.last_seen < b.second.last_seen;
          })->first);
}

void Ledger::close(cluster::StoreId store) {
    change(store, [](Account& account) { account = {}; });
    accounts_.erase(store);
}

std::vector<cluster::StoreId> Ledger::stores() const {
    std::vector<cluster::StoreId> stores;
    for (const auto& [store, account] : accounts_) {
        if (!account.owed.covers_everything()) stores.push_back(store);
    }
    return stores;
}

void Ledger::charge(cluster::StoreId store, const std::string& key) {
    change(store, [&](Account& account) { account.owed.add_key(key); });
}

void Ledger::charge(cluster::StoreId store, const OwedRemovals::PurgeSpec& purge) {
    change(store, [&](Account& account) { account.owed.add_purge(purge); });
}

std::size_t Ledger::debts(cluster::StoreId store) const {
    const auto found = accounts_.find(store);
    return found == accounts_.end() ? 0 : found->second.size();
}

std::size_t Ledger::debts() const {
    std::size_t total = 0;
    for (const auto& [store, account] : accounts_) total += account.size();
    return total;
}

std::vector<cluster::StoreId> Ledger::debtors() const {
    std::vector<cluster::StoreId> stores;
    for (const auto& [store, account] : accounts_) {
        if (account.size() > 0) stores.push_back(store);
    }
    return stores;
}

OwedRemovals Ledger::begin_payment(cluster::StoreId store) {
    OwedRemovals due;
    change(store, [&](Account& account) {
        account.being_paid.add(std::exchange(account.owed, {}));
        due = account.being_paid;
    });
    return due;
}

void Ledger::confirm_payment(cluster::StoreId store) {
    change(store, [](Account& account) { account.being_paid = {}; });
}

std::string Ledger::encode() const {
    std::string bytes(ledger_magic);
    append_number(bytes, ledger_format);
    append_number(bytes, static_cast<std::uint32_t>(accounts_.size()));
    for (const auto& [store, account] : accounts_) {
        append_number(bytes, static_cast<std::uint64_t>(store));
        append_number(bytes, static_cast<std::uint32_t>(account.size()));
        append_entries(bytes, account.being_paid);
        append_entries(bytes, account.owed);
    }
    return bytes;
}

Ledger Ledger::decode(std::string_view bytes) {
    ByteReader reader(bytes);
    if (reader.text(ledger_magic.size()) != ledger_magic) throw Error("it holds something else");
    if (const auto format = reader.number<std::uint32_t>(); format > ledger_format)
        throw Error("it has format {}, which is newer than this program's ({})", format, ledger_format);

    Ledger ledger;
    for (auto accounts = reader.number<std::uint32_t>(); accounts > 0 && reader.ok(); --accounts) {
        const auto store = cluster::StoreId(reader.number<std::uint64_t>());
        ledger.accounts_.try_emplace(store);
        for (auto entries = reader.number<std::uint32_t>(); entries > 0 && reader.ok(); --entries) {
            const auto kind = reader.number<std::uint8_t>();
            const std::string text(reader.text(reader.number<std::uint32_t>()));
            if (kind == key_entry) {
                ledger.charge(store, text);
                continue;
            }
            if (kind > static_cast<std::uint8_t>(proxy::Purge::Kind::pattern)) throw Error("it is damaged");
            const proxy::Purge purge(proxy::Purge::Kind(kind), text);
            ledger.charge(store, OwedRemovals::PurgeSpec(purge.kind(), purge.text()));
        }
    }
    if (!reader.ok() || !reader.rest().empty()) throw Error("it is damaged");
    return ledger;
}

}  // namespace portico::control
