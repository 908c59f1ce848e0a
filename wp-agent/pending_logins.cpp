#include "pending_logins.hpp"

#include <algorithm>
#include <tuple>

namespace portico::wp {

PendingLogins::Entry::Entry(PendingLogins& logins, io::Stream& stream)
    : logins_(logins), stream_(stream), address_(stream.remote().address), number_(logins.arrivals_++) {
    logins_.add(*this);
}

PendingLogins::Entry::~Entry() {
    if (is_linked()) logins_.remove(*this);
}

void PendingLogins::Entry::note_success() {
    if (logins_.proven_.size() == max_proven_addresses) logins_.proven_.clear();
    logins_.proven_.insert(address_);
}

void PendingLogins::add(Entry& entry) {
    if (size_ == budget_) drop_one();
    Source& source = sources_[entry.address_];
    source.entries.push_back(entry);
    source.is_proven = proven_.contains(entry.address_);
    ++source.count;
    ++size_;
}

void PendingLogins::remove(Entry& entry) noexcept {
    entry.unlink();
    --size_;
    const auto source = sources_.find(entry.address_);
    if (--source->second.count == 0) sources_.erase(source);
}

void PendingLogins::drop_one() {
    const auto worst = std::ranges::max_element(sources_, {}, [this](const auto& each) {
        const Source& source = each.second;
        return std::tuple(!source.is_proven, source.count, arrivals_ - source.entries.front().number_);
    });
    Entry& oldest = worst->second.entries.front();
    remove(oldest);
    ++dropped_;
    oldest.stream_.abort();
}

}  // namespace portico::wp
