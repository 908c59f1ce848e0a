#include "device_set.hpp"

#include <algorithm>
#include <numeric>
#include <set>

#include "format.hpp"
#include "portico/io/gather.hpp"
#include "set_reader.hpp"

namespace portico::storage {

// Passes the devices' news on. A crash can leave a key on two of them, if it was put on one just after it had
// gone from the other. Such a key counts once, and is removed from both.
class DeviceSet::Forwarder final : public Listener {
  public:
    Forwarder(DeviceSet& set, Listener& listener) : set_(set), listener_(listener) {}

    void added(std::string_view key) override {
        const auto has_it = [key](const auto& member) { return member->may_contain(key); };
        if (opening && std::any_of(set_.members_.begin(), set_.members_.end(), has_it)) {
            duplicates.emplace(key);
        } else {
            listener_.added(key);
        }
    }
    void replaced(std::string_view key) override { listener_.replaced(key); }
    void removed(std::string_view key) override {
        const auto found = duplicates.find(key);
        if (found == duplicates.end()) return listener_.removed(key);
        duplicates.erase(found);
    }

    bool opening = true;
    // Once for each further copy.
    std::multiset<std::string, std::less<>> duplicates;

  private:
    DeviceSet& set_;
    Listener& listener_;
};

// The device for one operation. While any is under way, later ones on its key go the same way, and so stay in
// order.
class DeviceSet::Route : Pinned {
  public:
    Route(DeviceSet& set, std::string_view key)
        : set_(set), hash_(checksum(key)), member_(&set.home_of(hash_)) {
        if (const auto pin = set.pins_.find(hash_); pin != set.pins_.end()) {
            pin_ = &pin->second;
            if (pin_->member->is_dropped()) pin_->member = member_;
        } else if (!member_->may_contain(key)) {
            if (LogStore* holder = set.holder_of(key)) pin_ = &(set.pins_[hash_] = {holder});
        }
        if (pin_ == nullptr) return;
        member_ = pin_->member;
        ++pin_->operations;
    }
    ~Route() {
        if (pin_ != nullptr && --pin_->operations == 0) set_.pins_.erase(hash_);
    }

    Store* operator->() const noexcept { return member_; }

  private:
    DeviceSet& set_;
    std::uint64_t hash_;
    LogStore* member_;
    Pin* pin_ = nullptr;
};

DeviceSet::DeviceSet(std::size_t count, std::size_t failed, const Opener& open, io::Loop& loop,
                     Listener& listener)
    : forwarder_(std::make_unique<Forwarder>(*this, listener)), failed_at_start_(failed), maintenance_(loop) {
    while (members_.size() < count) {
        std::unique_ptr<LogStore> member = open(members_.size(), *forwarder_);
        capacity_at_start_ += member->capacity();
        members_.push_back(std::move(member));
    }
    forwarder_->opening = false;
    has_duplicates_ = !forwarder_->duplicates.empty();
    if (has_duplicates_) maintenance_.start(remove_duplicates());
    watch_.emplace(members_, loop, listener);
}

DeviceSet::~DeviceSet() = default;

io::Task<> DeviceSet::remove_duplicates() {
    const auto keys = forwarder_->duplicates;
    for (const std::string& key : keys) {
        for (const auto& member : members_) co_await member->remove(key);
    }
    has_duplicates_ = false;
    duplicates_removed_.notify();
}

io::Task<> DeviceSet::wait_until_sound() {
    while (maintenance_.running()) co_await duplicates_removed_.wait();
}

// A dropped device's share is drawn again among the rest. The last device is never dropped.
LogStore& DeviceSet::home_of(std::uint64_t hash) const {
    constexpr int max_draws = 16;
    for (int draw = 0; draw < max_draws; ++draw, hash = checksum(bytes_of(hash))) {
        auto member = members_.begin();
        for (std::uint64_t place = hash % capacity_at_start_; place >= (*member)->capacity(); ++member)
            place -= (*member)->capacity();
        if (!(*member)->is_dropped()) return **member;
    }
    return **std::ranges::find_if(members_, [](const auto& member) { return !member->is_dropped(); });
}

LogStore* DeviceSet::holder_of(std::string_view key) const {
    const auto holder = std::ranges::find_if(
        members_, [key](const auto& member) { return !member->is_dropped() && member->may_contain(key); });
    return holder == members_.end() ? nullptr : holder->get();
}

bool DeviceSet::may_contain(std::string_view key) const {
    return holder_of(key) != nullptr;
}

std::uint64_t DeviceSet::capacity() const {
    std::uint64_t sum = 0;
    for (const auto& member : members_) sum += member->is_dropped() ? 0 : member->capacity();
    return sum;
}

io::Task<std::optional<Value>> DeviceSet::get(std::string_view key) {
    co_await wait_until_sound();
    const Route route(*this, key);
    co_return co_await route->get(key);
}

io::Task<PutResult> DeviceSet::put(std::string_view key, Value value, LocalityGroup group) {
    co_await wait_until_sound();
    const Route route(*this, key);
    co_return co_await route->put(key, std::move(value), group);
}

io::Task<bool> DeviceSet::update_meta(std::string_view key, io::Chain meta) {
    co_await wait_until_sound();
    const Route route(*this, key);
    co_return co_await route->update_meta(key, std::move(meta));
}

io::Task<bool> DeviceSet::remove(std::string_view key) {
    co_await wait_until_sound();
    const Route route(*this, key);
    co_return co_await route->remove(key);
}

io::Task<bool> DeviceSet::remove_durably(std::string_view key) {
    co_await remove(key);
    co_return co_await finalise_removal(key);
}

// Any of them may have evicted it a moment ago.
io::Task<bool> DeviceSet::finalise_removal(std::string_view key) {
    bool durable = true;
    for (const auto& member : members_) {
        const bool done = co_await member->finalise_removal(key);
        durable = durable && done;
    }
    co_return durable;
}

io::Task<std::uint64_t> DeviceSet::remove_if(KeyPredicate matches) {
    co_await wait_until_sound();
    PoolVector<io::Task<std::uint64_t>> tasks;
    for (const auto& member : members_) tasks.push_back(member->remove_if(matches));
    const PoolVector<std::uint64_t> counts = co_await io::gather(std::move(tasks));
    co_return std::accumulate(counts.begin(), counts.end(), std::uint64_t{0});
}

io::Task<bool> DeviceSet::sync() {
    PoolVector<io::Task<bool>> tasks;
    for (const auto& member : members_) tasks.push_back(member->sync());
    const PoolVector<bool> results = co_await io::gather(std::move(tasks));
    co_return std::find(results.begin(), results.end(), false) == results.end();
}

std::vector<BanLog*> DeviceSet::ban_logs() {
    std::vector<BanLog*> logs;
    for (const auto& member : members_) std::ranges::copy(member->ban_logs(), std::back_inserter(logs));
    return logs;
}

std::unique_ptr<StoreReader> DeviceSet::make_reader(ReadingThread& thread) {
    SetReader::Members readers;
    for (const auto& member : members_) readers.push_back(member->make_reader(thread));
    return std::make_unique<SetReader>(std::move(readers), has_duplicates_);
}

void DeviceSet::reconfigure(const config::Store& settings, std::uint64_t admission_threshold) {
    for (const auto& member : members_) member->reconfigure(settings, admission_threshold);
}

void DeviceSet::report(metrics::Report& report) const {
    for (const auto& member : members_) member->report(report);
    report_failed_devices(report, failed_at_start_);
}

}  // namespace portico::storage
