#include "dataplane/tcp/flow_table.hpp"

#include "dataplane/tcp/bytes.hpp"

namespace portico::tcp {
namespace {

std::uint64_t fold_product(std::uint64_t a, std::uint64_t b) {
    const __uint128_t product = static_cast<__uint128_t>(a) * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

}  // namespace

FlowTable::FlowTable(const SecretKey& key) {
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

void FlowTable::prefetch_flows(std::span<const FlowKey> keys, std::size_t size) const noexcept {
    std::array<std::uint64_t, max_prefetched> hashes;
    for (std::size_t i = 0; i < keys.size(); ++i) table_.prefetch_slot(hashes[i] = hash_of(keys[i]));
    for (const std::uint64_t hash : std::span(hashes).first(keys.size())) {
        if (const Flow* flow = table_.guess(hash)) prefetch(flow, size);
    }
}

}  // namespace portico::tcp
