#pragma once

#include "portico/proxy/tier.hpp"

namespace portico::testing {

// It holds nothing, and takes nothing.
class NoTier final : public proxy::Tier {
    proxy::Source source() const override { return proxy::Source::splice; }
    std::uint64_t capacity() const override { return 0; }
    bool may_hold(proxy::Key /*key*/) const override { return false; }
    io::Task<std::optional<proxy::Encoded>> load(proxy::Key /*key*/) override { co_return std::nullopt; }
    io::Task<std::vector<proxy::Presence>> locate(proxy::Key /*key*/) override {
        co_return std::vector<proxy::Presence>();
    }
    io::Task<bool> store(proxy::Key /*key*/, proxy::Encoded /*record*/) override { co_return false; }
    io::Task<bool> refresh(proxy::Key /*key*/, io::Chain /*meta*/) override { co_return false; }
    io::Task<> remove(proxy::Key /*key*/, proxy::Reach /*reach*/) override { co_return; }
};

}  // namespace portico::testing
