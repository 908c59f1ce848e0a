#pragma once

#include <map>

#include "portico/storage/store.hpp"

namespace portico::fuzz {

// A store that is quick to make.
class MapStore final : public storage::Store {
  public:
    explicit MapStore(storage::Listener& listener) : listener_(listener) {}

    io::Task<std::optional<storage::Value>> get(std::string_view key) override {
        ++uses;
        const auto found = values_.find(key);
        if (found == values_.end()) co_return std::nullopt;
        co_return storage::Value{found->second.meta.share(), found->second.body.share()};
    }
    bool may_contain(std::string_view key) const override { return values_.contains(key); }
    io::Task<storage::PutResult> put(std::string_view key, storage::Value value,
                                     storage::LocalityGroup /*group*/) override {
        ++uses;
        values_.insert_or_assign(std::string(key), std::move(value)).second ? listener_.added(key)
                                                                            : listener_.replaced(key);
        co_return storage::PutResult::stored;
    }
    io::Task<bool> update_meta(std::string_view key, io::Chain /*meta*/) override {
        co_return may_contain(key);
    }
    io::Task<bool> remove(std::string_view key) override {
        co_return erase([key](std::string_view other) { return other == key; }) > 0;
    }
    io::Task<bool> remove_durably(std::string_view key) override { return remove(key); }
    io::Task<std::uint64_t> remove_if(KeyPredicate matches) override { co_return erase(matches); }
    io::Task<bool> sync() override { co_return true; }
    std::uint64_t identity() const override { return 1; }
    std::uint64_t capacity() const override { return storage::min_store_size; }
    void report(metrics::Report& /*report*/) const override {}

    unsigned uses = 0;

  private:
    std::uint64_t erase(const KeyPredicate& matches) {
        ++uses;
        return std::erase_if(values_, [&](const auto& entry) {
            const bool goes = matches(entry.first);
            if (goes) listener_.removed(entry.first);
            return goes;
        });
    }

    storage::Listener& listener_;
    std::map<std::string, storage::Value, std::less<>> values_;
};

}  // namespace portico::fuzz
