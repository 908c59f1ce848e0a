// Finds objects by a hash that its user makes. Open addressing: a look-up touches one cache line and then the
// object, and both can be fetched ahead. It grows with use, which rte_hash cannot, so its users bound it.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "portico/base/prefetch.hpp"

namespace portico {

template <typename T>
class PointerTable {
  public:
    std::size_t size() const noexcept { return size_; }
    std::size_t slot_count() const noexcept { return slots_.size(); }

    void prefetch_slot(std::uint64_t hash) const noexcept { prefetch(&slots_[wrap(hash)]); }

    template <typename Predicate>
    T* find(std::uint64_t hash, Predicate is_it) const noexcept {
        for (std::size_t i = wrap(hash); slots_[i].object != nullptr; i = wrap(i + 1)) {
            if (slots_[i].hash == hash && is_it(*slots_[i].object)) return slots_[i].object;
        }
        return nullptr;
    }

    // By the hash alone, and without touching the object.
    T* guess(std::uint64_t hash) const noexcept {
        return find(hash, [](const T& /*object*/) { return true; });
    }

    void insert(std::uint64_t hash, T& object) {
        if (++size_ > slots_.size() / 2) {
            for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(slots_.size() * 2))) {
                if (slot.object != nullptr) place(slot);
            }
        }
        place({hash, &object});
    }

    // Later entries move back into the hole, so that no tombstones pile up.
    void erase(std::uint64_t hash, const T& object) noexcept {
        std::size_t hole = wrap(hash);
        while (slots_[hole].object != &object) hole = wrap(hole + 1);
        for (std::size_t i = wrap(hole + 1); slots_[i].object != nullptr; i = wrap(i + 1)) {
            if (wrap(i - slots_[i].hash) >= wrap(i - hole)) slots_[std::exchange(hole, i)] = slots_[i];
        }
        slots_[hole] = {};
        --size_;
    }

    // Those whose hashes name a slot from `begin` up to `end`, wherever they lie. That stays so while others
    // come and go, until slot_count() changes.
    std::vector<T*> at_home_in(std::size_t begin, std::size_t end) const {
        std::vector<T*> objects;
        for (std::size_t i = begin; i < end || slots_[wrap(i)].object != nullptr; ++i) {
            const Slot& slot = slots_[wrap(i)];
            const std::size_t home = i - wrap(i - slot.hash);
            if (slot.object != nullptr && home >= begin && home < end) objects.push_back(slot.object);
        }
        return objects;
    }

  private:
    struct Slot {
        std::uint64_t hash = 0;
        T* object = nullptr;
    };

    std::size_t wrap(std::uint64_t index) const noexcept { return index & (slots_.size() - 1); }

    void place(const Slot& slot) noexcept {
        std::size_t i = wrap(slot.hash);
        while (slots_[i].object != nullptr) i = wrap(i + 1);
        slots_[i] = slot;
    }

    std::vector<Slot> slots_ = std::vector<Slot>(1024);
    std::size_t size_ = 0;
};

}  // namespace portico
