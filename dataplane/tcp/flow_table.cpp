#include "dataplane/tcp/flow_table.hpp"

#include "dataplane/tcp/bytes.hpp"

namespace portico::tcp {
namespace {

constexpr std::size_t first_slot_count = 1024;

std::uint64_t fold_product(std::uint64_t a, std::uint64_t b) {
    const __uint128_t product = static_cast<__uint128_t>(a) * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

}  // namespace

FlowTable::FlowTable(const SecretKey& key) : slots_(first_slot_count) {
    for (std::size_t i = 0; i < salts_.size(); ++i) salts_[i] = siphash(key, std::as_bytes(std::span(&i, 1)));
}

std::uint64_t FlowTable::hash_of(const FlowKey& key) const noexcept {
    const auto mix = [this](const io::IpAddress& address, std::size_t salt) {
        const std::uint8_t* at = address.bytes().data();
        return fold_product(bytes::load_native<std::uint64_t>(at) ^ salts_[salt],
                            bytes::load_native<std::uint64_t>(at + 8) ^ salts_[salt + 1]);
    };
    const std::uint64_t ports = std::uint64_t{key.local_port} << 16 | key.remote_port;
    return fold_product(mix(key.local, 0) ^ ports ^ salts_[4], mix(key.remote, 2) ^ salts_[5]);
}

Flow* FlowTable::find(const FlowKey& key) const noexcept {
    const std::uint64_t hash = hash_of(key);
    for (std::size_t i = wrap(hash); slots_[i].flow != nullptr; i = wrap(i + 1)) {
        if (slots_[i].hash == hash && slots_[i].flow->key() == key) return slots_[i].flow;
    }
    return nullptr;
}

void FlowTable::place(const Slot& slot) noexcept {
    std::size_t i = wrap(slot.hash);
    while (slots_[i].flow != nullptr) i = wrap(i + 1);
    slots_[i] = slot;
}

void FlowTable::insert(Flow& flow) {
    if (++size_ > slots_.size() / 2) {
        const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(slots_.size() * 2));
        for (const Slot& slot : old) {
            if (slot.flow != nullptr) place(slot);
        }
    }
    place({hash_of(flow.key()), &flow});
}

// Later entries move back into the hole, so that no tombstones pile up.
void FlowTable::erase(Flow& flow) noexcept {
    std::size_t hole = wrap(hash_of(flow.key()));
    while (slots_[hole].flow != &flow) hole = wrap(hole + 1);
    for (std::size_t i = wrap(hole + 1); slots_[i].flow != nullptr; i = wrap(i + 1)) {
        if (wrap(i - slots_[i].hash) >= wrap(i - hole)) slots_[std::exchange(hole, i)] = slots_[i];
    }
    slots_[hole] = {};
    --size_;
}

std::vector<Flow*> FlowTable::all() const {
    std::vector<Flow*> flows;
    for (const Slot& slot : slots_) {
        if (slot.flow != nullptr) flows.push_back(slot.flow);
    }
    return flows;
}

}  // namespace portico::tcp
