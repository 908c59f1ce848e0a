#include "client_table.hpp"

#include <algorithm>

namespace portico::proxy {

bool Account::charge(std::uint32_t per_second, Instant now) noexcept {
    if (per_second == 0) return true;
    const Instant until = std::max(paid_until, now) + Duration(1s) / per_second;
    if (until > now + 1s) return false;
    paid_until = until;
    return true;
}

Account& ClientTable::join(const io::IpAddress& address) {
    const hints::KeyHash client =
        hasher_({reinterpret_cast<const char*>(address.bytes().data()), address.is_v4() ? 16U : 8U});
    Account* account = accounts_.guess(client.value);
    if (account == nullptr) {
        account = new Account;
        account->client = client;
        accounts_.insert(client.value, *account);
    } else if (account->is_linked()) {
        account->unlink();
        --resting_count_;
    }
    ++account->connections;
    ++connections_;
    return *account;
}

void ClientTable::leave(Account& account, Instant now) noexcept {
    --connections_;
    if (--account.connections > 0) return;
    resting_.push_back(account);
    ++resting_count_;
    close_resting(now);
}

void ClientTable::close_resting(Instant now) noexcept {
    while (!resting_.empty() && (resting_.front().paid_until <= now || resting_count_ > max_resting)) {
        --resting_count_;
        resting_.pop_front_and_dispose([this](Account* account) {
            accounts_.erase(account->client.value, *account);
            delete account;
        });
    }
}

}  // namespace portico::proxy
