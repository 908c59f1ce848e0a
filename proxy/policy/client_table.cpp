#include "proxy/policy/client_table.hpp"

#include <algorithm>

namespace portico::proxy {

bool ClientUsage::charge(std::uint32_t per_second, Instant now) noexcept {
    if (per_second == 0) return true;
    const Instant until = std::max(paid_until, now) + Duration(1s) / per_second;
    if (until > now + 1s) return false;
    paid_until = until;
    return true;
}

ClientUsage& ClientTable::join(const io::IpAddress& address) {
    const hints::KeyHash client =
        hasher_({reinterpret_cast<const char*>(address.bytes().data()), address.is_v4() ? 16U : 8U});
    ClientUsage* usage = usages_.guess(client.value);
    if (usage == nullptr) {
        usage = new ClientUsage;
        usage->client = client;
        usages_.insert(client.value, *usage);
    } else if (usage->is_linked()) {
        usage->unlink();
        --idle_count_;
    }
    ++usage->connections;
    ++connections_;
    return *usage;
}

void ClientTable::leave(ClientUsage& usage, Instant now) noexcept {
    --connections_;
    if (--usage.connections > 0) return;
    idle_.push_back(usage);
    ++idle_count_;
    forget_idle(now);
}

void ClientTable::forget_idle(Instant now) noexcept {
    while (!idle_.empty() && (idle_.front().paid_until <= now || idle_count_ > max_idle)) {
        --idle_count_;
        idle_.pop_front_and_dispose([this](ClientUsage* usage) {
            usages_.erase(usage->client.value, *usage);
            delete usage;
        });
    }
}

}  // namespace portico::proxy
